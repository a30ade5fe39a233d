import csv
from pathlib import Path

import numpy as np


def read_columns(path):
    with Path(path).open(newline="", encoding="utf-8-sig") as file:
        header, *rows = csv.reader(file)
    assert len(set(header)) == len(header)
    return {name: [row[place] for row in rows] for place, name in enumerate(header)}


def numbers(cells):
    return np.array([float(cell) for cell in cells])
