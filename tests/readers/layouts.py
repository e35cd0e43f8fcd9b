"""Tables with known values, in random combinations of the layouts that people and solvers write."""

import random
from dataclasses import dataclass

QUANTITIES = [
    *[("T", "K"), ("k", "m2/s2"), ("p", "Pa"), ("P", "W"), ("U", "m/s"), ("m", "kg"), ("N", "rpm")],
    *[("drag", "N"), ("Drag", "kN"), ("Cd", "-"), ("Cd(f)", "-"), ("Cd(r)", "-"), ("CL/CD", "1")],
    *[("sum(phi)", "m3/s"), ("Axial Mach", "-"), ("rms[P]", "-"), ("mean", "Pa"), ("total", "N")],
    *[("0.25", "K"), ("h", "m"), ("s", "J/kg"), ("lift, total", "N")],
]
AXES = [("t", "s"), ("Time", "s"), ("x", "m"), ("Iteration", "-"), ("alpha", "deg")]
TITLES = [
    *["Results", "Force history", "Case 12", "Re = 1000", "{name} versus time", "{name} history"],
    *["Created 2024-01-05 12:30", "Run 7 of 20", "Wind tunnel B", "Mach: 0.3", "{name} study"],
]
SUMMARIES = ["Total", "Average", "Mean:", "Sum", "avg", "Max", "Summe", "Moyenne", ""]
NUMBERS = ["{:.4f}", "{:.6e}", "{:g}", "{:.0f}", "{:+.2f}", "{:.3f}", "{:.5E}"]


@dataclass(frozen=True)
class Written:
    text: str
    name: str
    column: int  # from 1
    values: list[float]


def random_table(seed):
    rng = random.Random(seed)

    def sometimes(chance):
        return rng.random() < chance

    delimiter = rng.choice([",", ",", ", ", ";", "\t", " ", "    ", " | "])
    has_commas = delimiter in (";", "\t") and sometimes(0.3)
    columns = [rng.choice(AXES)] * sometimes(0.8) + rng.sample(QUANTITIES, rng.randint(1, 5))
    columns += [("q", "W")] * (columns == [("0.25", "K")])  # else nothing tells it from a row
    form, count = rng.choice(NUMBERS), rng.choice([1, 2, 3, 5, 8, 40, 40, 1200])
    rows = [[rng.uniform(-20, 400) for _ in columns] for _ in range(count)]
    for index, row in enumerate(rows if columns[0] in AXES else ()):
        row[0] = index + 1
    rows = [[float(form.format(each)) for each in row] for row in rows]
    label = sometimes(0.15) and rng.choice([0, len(columns)])
    is_labeled, quotes_all = label is not False, sometimes(0.2)

    def line(cells, text):
        cells = [*cells[:label], text, *cells[label:]] if is_labeled else cells
        return delimiter.join(cells)

    def numbers(row):
        return [form.format(x).replace(".", "," if has_commas else ".") for x in row]

    def quoted(cell):
        is_needed = (delimiter.strip() or delimiter[0]) in cell
        return f'"{cell}"' if quotes_all or is_needed else cell

    units = rng.choice(["", "", "{} [{}]", "{}[{}]", "{} ({})", "row", "bracketed row"])
    names = [units.format(*each) if "{" in units else each[0] for each in columns]
    sign = rng.choice(["", "", "", "# ", "#", "% "])
    header = [sign + line(list(map(quoted, names)), "patch")]
    if "row" in units:
        cells = [each if units == "row" else f"[{each}]" for _, each in columns]
        header.append(sign + line(cells, "-"))
    header += ["-" * 30] * sometimes(0.15) + ["# written by the solver"] * sometimes(0.1)
    wanted = rng.randrange(len(columns))
    name = columns[wanted][0]
    titles = [
        rng.choice(["", "# "]) + each.format(name=name)
        for each in rng.sample(TITLES, rng.choice([0, 0, 1, 2]))
    ]
    body = [line(numbers(row), f"wall{index}") for index, row in enumerate(rows)]
    for aside in (header, [""], ["# restarted"]):
        if count > 2 and sometimes(0.1):
            body.insert(rng.randrange(1, len(body)), "\n".join(aside))
    if count > 1 and len(columns) > 1 and wanted and sometimes(0.25):
        word = rng.choice(SUMMARIES)
        over = max if word == "Max" else sum
        share = count if word in ("Average", "Mean:", "avg", "Moyenne") else 1
        cells = numbers([over(each) / share for each in zip(*rows, strict=True)])
        if word or delimiter.strip():
            marked = line(cells, word) if label is not False else line([word, *cells[1:]], "")
            body += [*rng.choice([[], [], [""], ["=" * 30]]), marked]
    footer = ["", "End of file"] * sometimes(0.1)
    lines = [*titles, *[""] * (bool(titles) and sometimes(0.5)), *header, *body, *footer]
    text = rng.choice(["\n", "\r\n"]).join(lines) + "\n" * rng.randint(0, 2)
    column = wanted + 1 + (is_labeled and label == 0)
    return Written(text, name, column, [row[wanted] for row in rows])
