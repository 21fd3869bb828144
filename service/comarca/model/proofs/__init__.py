"""Cheap proofs of infeasibility, each naming its cause. Time is about linear in units and edges."""

from itertools import islice

from comarca.model.instance import Instance
from comarca.model.proofs import balance, islands, moves, rules
from comarca.model.proofs.facts import Facts

_MOST_REASONS = 20

# A stage may rely on those before it having found nothing. The first that finds a cause gives the answer,
# since later ones would mostly repeat that cause in other words.
_STAGES = (
    (balance.too_few_units,),
    (balance.oversized_units, rules.rival_claims, rules.inseparable_units),
    (rules.bundles_across_pieces, rules.oversized_bundles, rules.too_few_bundles),
    (islands.unfit_pieces,),
    (islands.no_sharing, rules.walled_in, moves.over_budget),
    (balance.indivisible_totals,),
    (balance.unit_counts,),
    (balance.crowded_heavy_units, balance.stranded_units),
)


def infeasibility_reasons(instance: Instance) -> list[str]:
    """Reasons that no plan exists. An empty list proves nothing."""
    facts = Facts(instance)
    for stage in _STAGES:
        found = (reason for proof in stage for reason in proof(facts))
        if reasons := list(islice(found, _MOST_REASONS)):
            more = next(found, None) is not None
            return reasons + ["There are more causes like these."] * more
    return []
