"""TextGrids for the tests."""

# All are ordinary in phonetics, and each troubles some reader.
AWKWARD = [
    "NA",
    "007",
    "1e3",
    "=x",
    "-",
    "@",
    "@:",
    "tʰã˥˩",
    'say "a"',
    '"a',
    "two\nlines",
    "a,b;c",
    "! 3",
    "<p:>",
    "媽",
]


def text_grid(tiers, end=1.0):
    """Praat's short form. ``tiers`` maps each name to its (start, end, text) or (time, text)."""

    def written(value):
        return '"' + value.replace('"', '""') + '"' if isinstance(value, str) else str(value)

    values = []
    for name, labels in tiers.items():
        kind = "TextTier" if labels and len(labels[0]) == 2 else "IntervalTier"
        values += [kind, name, 0, end, len(labels), *(value for label in labels for value in label)]
    header = f'File type = "ooTextFile"\nObject class = "TextGrid"\n\n0\n{end}\n<exists>\n{len(tiers)}\n'
    return header + "".join(f"{written(value)}\n" for value in values)


def evenly(texts, end=1.0):
    return [(end * place / len(texts), end * (place + 1) / len(texts), text) for place, text in enumerate(texts)]
