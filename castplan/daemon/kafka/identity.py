"""Which cluster and which topics the stored offsets belong to. They mean nothing in others."""

from pydantic import BaseModel, ConfigDict

from castplan.errors import FatalError


class PlanTopic(BaseModel):
    """If any of this changes, the topic may no longer hold the plan."""

    model_config = ConfigDict(frozen=True)

    name: str
    id: str | None
    first_offset: int


class Identity(BaseModel):
    """Empty in state of format 1. An id is also None if the brokers have none to give."""

    model_config = ConfigDict(frozen=True)

    cluster_id: str | None = None
    source_ids: dict[str, str | None] = {}
    plan_topic: PlanTopic | None = None


def differ(stored: str | None, current: str | None) -> bool:
    return bool(stored and current and stored != current)


def check_cluster(stored: str | None, current: str | None) -> None:
    if differ(stored, current):
        raise FatalError(
            f"the offsets that castplan has belong to the Kafka cluster {stored}, and --kafka "
            f"leads to the cluster {current}, where they would name other events. Go back to the "
            "first cluster, or `castplan dump` the networks and send them to new topics"
        )
