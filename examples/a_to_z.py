"""Write the sheets of a made-up trading floor: python examples/a_to_z.py

symbols.csv has 3,000 symbols with their rates, split alphabetically over 24 addresses.
desks.csv says which of them each of 120 desks subscribes to.
"""

import csv
import random
from string import ascii_uppercase

SYMBOLS, GROUPS, DESKS, SECTORS = 3000, 24, 120, 20
SHARE_OF_SECTOR_TRADED = 0.7


def write(name: str, headings: list[str], rows: list[list[object]]) -> None:
    with open(name, "w", newline="") as file:
        csv.writer(file).writerows([headings, *rows])
    print(f"{name}: {len(rows):,} rows")


def main() -> None:
    rng = random.Random(0)
    names: set[str] = set()
    while len(names) < SYMBOLS:
        names.add("".join(rng.choices(ascii_uppercase, k=4)))
    symbols = sorted(names)
    rows: list[list[object]] = []
    for rank, symbol in enumerate(symbols):
        rate, group = min(2000, round(10 * rng.paretovariate(1.3))), 1 + rank * GROUPS // SYMBOLS
        rows.append([symbol, rate, f"md{group:02}", f"239.192.1.{group}"])
    write("symbols.csv", ["symbol", "rate", "group", "address"], rows)

    # A desk trades a sector, and a symbol's sector has nothing to do with its spelling.
    shuffled = rng.sample(symbols, SYMBOLS)
    subscriptions: list[list[object]] = [
        [f"desk-{desk + 1:03}", symbol]
        for desk in range(DESKS)
        for symbol in sorted(shuffled[desk % SECTORS :: SECTORS])
        if rng.random() < SHARE_OF_SECTOR_TRADED
    ]
    write("desks.csv", ["user", "symbol"], subscriptions)


if __name__ == "__main__":
    main()
