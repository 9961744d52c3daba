"""`castplan compile`."""

from castplan.commands.solving import solving


def command() -> None:
    """Compile the solvers now, so that the first large input does not have to wait for that."""
    from castplan.solvers.compiling import SOLVERS, ensure_compiled, load_kernels

    with solving("Compiling"):
        ensure_compiled()
        # A marker can outlive the kernels that it stands for.
        for solver in SOLVERS:
            load_kernels(solver)
