"""`castplan compile`."""


def command() -> None:
    """Compile the solvers now, so that the first run does not have to."""
    from castplan.live.layer import LAYERS
    from castplan.solvers.compiling import ensure_compiled, load_kernels

    ensure_compiled()
    # The marker can outlive the cache, for example when an image moves to another processor.
    for layer in LAYERS:
        load_kernels(layer)
