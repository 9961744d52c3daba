"""`castplan demo`: a daemon fed by simulated networks."""

from castplan.commands.options import with_settings
from castplan.demo.settings import DemoSettings


@with_settings
def command(settings: DemoSettings) -> None:
    """Watch simulated networks drift, be recomputed and heal, on the dashboard.

    It starts a daemon with temporary state. With --kafka or --url it feeds yours instead, where
    it replaces the networks demo-feed and demo-mesh.
    """
    import asyncio

    from castplan.demo.demo import run_demo

    asyncio.run(run_demo(settings))
