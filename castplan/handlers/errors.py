"""What the engine raises on bad input."""


class RejectedError(ValueError):
    """An event was refused and changed nothing. The message names the field and the cause."""


class MalformedError(RejectedError):
    """The bytes are not one JSON value."""


class StoredStateError(ValueError):
    """Stored state is damaged, or was written by a newer version."""
