"""Two records become one. Only one of their membership histories goes on."""

from tests.simulation.model.catalog import need


def chosen_by(patient):
    return patient.live if patient.live.tier else patient.waiting


def overlapping(keep, merge):
    return [
        visit
        for visit in merge.visits
        for other in keep.visits
        if visit.takes_time and other.takes_time
        if visit.start < other.items[-1].end and other.start < visit.items[-1].end
    ]


def is_possible(keep, merge):
    return not (overlapping(keep, merge) or (chosen_by(keep) and chosen_by(merge)))


def _rank(patient):
    taken = [each.serial for each in patient.real_memberships if each.tier]
    return bool(chosen_by(patient)), max(taken, default=-1)


def merge(keep, merge):
    """Returns the one that is left, under the id that is kept."""
    need(is_possible(keep, merge))
    left, closed = (merge, keep) if _rank(merge) > _rank(keep) else (keep, merge)
    closed.live.stop(closed.now, "CANCELLED", loses_credits=False)
    for grant in (pool for pool in closed.pools if pool.is_grant):
        grant.is_superseded = True
    for record in (*closed.visits, *closed.packs, *closed.orders):
        record.patient = left
    left.visits += closed.visits
    left.orders += closed.orders
    left.pools = sorted(left.pools + closed.packs, key=lambda pool: pool.serial)
    # Its periods are still priced from its own subscriptions, and from the visits.
    closed.visits, closed.orders = left.visits, []
    closed.pools = [pool for pool in closed.pools if pool.is_grant]
    left.closed += [closed, *closed.closed]
    for each in left.closed:
        each.visits, each.closed = left.visits, []
    left.clinic.waitlist.unite(left, closed)
    left.id = keep.id
    left.clinic.patients.remove(closed)
    return left
