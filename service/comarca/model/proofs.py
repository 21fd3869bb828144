"""Cheap proofs of infeasibility, each naming its cause."""

from comarca.model.instance import Instance


def infeasibility_reasons(instance: Instance) -> list[str]:
    """Reasons that no plan exists. An empty list proves nothing."""
    if instance.p > instance.n:
        return [f"There are more territories ({instance.p}) than units ({instance.n})."]
    return []
