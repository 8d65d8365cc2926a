"""The longest files run first, so that no process is left with one when the others are done."""

LONGEST = [
    "test_simulation",
    "test_booking_app",
    "test_edge_inputs",
    "test_every_field",
    "test_desk_app",
    "test_new_clinic",
    "test_command_line",
    "test_several_nodes",
    "test_backups",
    "test_executors",
    "test_served_app",
    "test_worker",
]


def pytest_collection_modifyitems(items):
    rank = {name: place for place, name in enumerate(LONGEST)}
    items.sort(key=lambda item: rank.get(item.path.stem, len(rank)))
