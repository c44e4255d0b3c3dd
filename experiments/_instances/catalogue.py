"""The recipes of the library, by family. An instance is named after its place: ``queues-3``.

Names are permanent. Add a recipe at the end of its family, and never change or remove one.
"""

from functools import partial

from sdmaopt.experiments._instances.generator import CellRecipe, PaperRecipe

_TABLE = {"mcs": "nr-256qam", "snr_gap_db": 3}
_fair = partial(CellRecipe, fair_weights=True)
_linear = partial(CellRecipe, rules={"precoding": "linear"})

FAMILIES: dict[str, list[PaperRecipe | CellRecipe]] = {
    "paper": [
        PaperRecipe((4, 2, 3), 1500, demands=1, rate=16.66),
        PaperRecipe((8, 4, 3), 750, demands=1, rate=25),
        PaperRecipe((16, 16, 3), 3000, demands=1, rate=100),
        PaperRecipe((16, 16, 3), 3000, demands=4, rate=40),
        PaperRecipe((16, 16, 3), 3000, demands=7, rate=40),
    ],
    "few-demands": [
        CellRecipe((4, 3, 2), 12, demands=2, load=0.7),
        CellRecipe((8, 8, 2), 6, demands=2, load=1.6),
        CellRecipe((10, 12, 3), 15, demands=3, load=1.5),
        CellRecipe((24, 24, 4), 3, demands=4, load=2.5),
        CellRecipe((40, 48, 4), 18, demands=6, load=2.5),
    ],
    "all-demands": [
        CellRecipe((4, 3, 2), 12, demands=4, load=0.7),
        CellRecipe((8, 8, 2), 6, demands=8, load=1.0),
        CellRecipe((10, 12, 3), 15, demands=10, load=1.0),
        CellRecipe((24, 24, 4), 3, demands=24, load=1.3),
        CellRecipe((48, 24, 4), 18, demands=48, load=0.8),
    ],
    "fair-weights": [
        _fair((4, 3, 2), 6),
        _fair((8, 8, 2), 0),
        _fair((10, 12, 3), 15),
        _fair((24, 24, 4), 3),
        _fair((40, 48, 6), 12),
    ],
    "queues": [
        _fair((4, 3, 2), 12, backlog=1.5),
        _fair((10, 6, 2), 9, backlog=1.5),
        _fair((16, 6, 3), 15, backlog=1.2),
        _fair((36, 8, 4), 21, backlog=0.6),
        _fair((48, 24, 4), 9, backlog=1.8),
    ],
    "blocks": [
        CellRecipe((4, 6, 2), 12, demands=2, load=0.8, rules={"block_size": 2}),
        CellRecipe((8, 12, 2), 6, demands=3, load=1.0, rules={"block_size": 3}),
        CellRecipe((10, 24, 3), 15, demands=4, load=1.0, rules={"block_size": 4}),
        CellRecipe((24, 48, 4), 9, demands=8, load=1.3, rules={"block_size": 4}),
        CellRecipe((40, 96, 4), 18, demands=12, load=1.3, rules={"block_size": 12}),
    ],
    "table": [
        _fair((4, 3, 2), 9, rules=_TABLE),
        _fair((8, 8, 2), 6, rules=_TABLE),
        _fair((8, 6, 3), 15, rules=_TABLE),
        _fair((24, 24, 4), 9, rules=_TABLE),
        _fair((40, 48, 4), 20, rules=_TABLE),
    ],
    "table-demands": [
        CellRecipe((4, 3, 2), 12, demands=4, load=0.6, rules=_TABLE),
        CellRecipe((8, 8, 2), 9, demands=8, load=0.9, rules=_TABLE),
        CellRecipe((8, 6, 3), 15, demands=8, load=0.9, rules=_TABLE),
        CellRecipe((24, 24, 4), 9, demands=24, load=1.1, rules=_TABLE),
        CellRecipe((48, 24, 4), 18, demands=48, load=0.8, rules=_TABLE),
    ],
    "all-rules": [
        _fair(shape, snr, demands, 0.6, backlog=1.5, rules=_TABLE | sets)
        for shape, snr, demands, sets in (
            ((4, 4, 3), 12, 1, {"block_size": 2, "max_set_size": 2}),
            ((8, 8, 3), 9, 2, {"block_size": 2, "max_set_size": 2}),
            ((10, 12, 4), 15, 3, {"block_size": 3, "max_set_size": 2}),
            ((24, 48, 4), 9, 6, {"block_size": 4, "max_set_size": 3}),
            ((40, 48, 8), 15, 8, {"block_size": 4, "max_set_size": 4}),
        )
    ],
    "antennas": [
        CellRecipe((8, 4, 8), 6, demands=2, load=1.5),
        CellRecipe((24, 24, 8), 9, demands=4, load=2.0),
        _fair((24, 8, 12), 12),
        _fair((32, 12, 16), 6),
        CellRecipe((48, 24, 32), 3, rules={"max_set_size": 12}),
    ],
    "linear": [
        _linear((3, 1, 2), 6, fair_weights=True),
        _linear((6, 2, 4), 3, demands=2, load=1.2),
        _linear((8, 8, 4), 12, fair_weights=True),
        _linear((12, 12, 3), 9, demands=4, load=1.3),
        _linear((16, 4, 8), 3, demands=16, load=1.0),
    ],
    "infeasible": [
        CellRecipe((4, 3, 2), 12, demands=4, load=0.9),
        CellRecipe((8, 8, 2), 9, demands=8, load=1.3, rules=_TABLE),
        CellRecipe((24, 24, 4), 9, demands=24, load=1.8),
    ],
    "cell": [
        CellRecipe((100, 242, 4), 33, demands=10, load=1.0),
        CellRecipe((100, 273, 4), 15, demands=100, load=1.0),
        _fair((100, 273, 4), 12, 10, 0.6, backlog=1.8, rules=_TABLE | {"block_size": 4}),
    ],
    "crowd": [
        CellRecipe((1000, 273, 4), 15, demands=1000, load=0.4),
    ],
}
RECIPES = {
    f"{family}-{number}": recipe
    for family, recipes in FAMILIES.items()
    for number, recipe in enumerate(recipes, 1)
}


def family_of(name: str) -> str:
    return name.rpartition("-")[0]
