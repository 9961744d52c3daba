"""`castplan compile`."""


def command() -> None:
    """Compile the solvers now, so that the first run does not have to."""
    from castplan.daemon.compiling import compile_kernels, ensure_compiled

    ensure_compiled()
    # The marker can outlive the cache, for example when an image moves to another processor.
    compile_kernels()
