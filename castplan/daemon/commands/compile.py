"""`castplan compile`."""


def command() -> None:
    """Compile the solvers now, so that the first run does not have to."""
    from castplan.daemon.compiling import ensure_compiled, load_kernels
    from castplan.state.layer import LAYERS

    ensure_compiled()
    # The marker can outlive the cache, for example when an image moves to another processor.
    for layer in LAYERS:
        load_kernels(layer)
