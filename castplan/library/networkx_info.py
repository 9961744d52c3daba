"""What networkx is told about the backend. Every `import networkx` runs this: import nothing."""

_ARGUMENTS = {
    "time_limit : float, optional": "The most work to do, in about these seconds.",
    "seed : int, optional": "Seeds the search. The same arguments give the same answer.",
}


def describe() -> dict[str, object]:
    return {
        "backend_name": "castplan",
        "project": "castplan",
        "package": "castplan",
        "short_summary": "Local search for smaller Steiner trees and connected dominating sets.",
        "default_config": {"time_limit": 3.0},
        "functions": {
            "steiner_tree": {
                "additional_docs": "`method` makes no difference.",
                "additional_parameters": _ARGUMENTS,
            },
            "connected_dominating_set": {"additional_parameters": _ARGUMENTS},
        },
    }
