"""Labels as Praat, Audacity, spreadsheets and this package save them."""

import numpy as np
import pandas as pd
import pytest
from text_grids import AWKWARD, evenly, text_grid

import pitchnodes as pn

TIERS = {
    "words": [(0, 0.25, ""), (0.25, 0.75, "ma"), (0.75, 1, "")],
    "phones": evenly(["", "m", "a", " "]),
    "tones": [(0.5, "H*"), (0.7, "L-"), (0.9, "")],
}
ROWS = [[0.25, 0.5, "m"], [0.5, 0.75, "a"]]


@pytest.fixture
def saved(tmp_path):
    def save(content, name="voice.txt", encoding="utf-8"):
        (tmp_path / name).write_bytes(content.encode(encoding))
        return tmp_path / name

    return save


@pytest.mark.parametrize("tier", ["phones", "Phones", 2, "2", ["phones"], np.int64(2)])
def test_a_tier_is_chosen_by_name_or_number(saved, tier):
    labels = pn.load_labels(saved(text_grid(TIERS)), tier=tier)
    assert list(labels) == ["start", "end", "label"]
    assert labels.values.tolist() == ROWS


def test_all_tiers_points_and_empty_intervals(saved):
    path = saved(text_grid(TIERS))
    assert pn.load_labels(path)["tier"].tolist() == ["words", *["phones"] * 2, *["tones"] * 3]
    assert pn.load_labels(path, "tones").values.tolist() == [[0.5, 0.5, "H*"], [0.7, 0.7, "L-"], [0.9, 0.9, ""]]
    assert pn.load_labels(path, "phones", keep_empty=True)["label"].tolist() == ["", "m", "a", ""]
    assert pn.load_labels(saved(text_grid({"blank": [(0, 1, "")]}))).empty


def test_other_tiers_as_columns(saved):
    labels = pn.load_labels(saved(text_grid(TIERS)), "phones", context=["words", "tones"], keep_empty=True)
    assert labels["words"].tolist() == ["", "ma", "ma", ""]
    assert labels["tones"].tolist() == ["", "", "H* L-", ""]
    assert pn.load_labels(saved(text_grid(TIERS)), "tones", context="phones")["phones"].tolist() == ["a", "a", ""]


@pytest.mark.parametrize("form", ["text", "short text", "chronological text"])
def test_what_praat_saves(saved, tmp_path, form):
    praat = pytest.importorskip("parselmouth")
    first = saved(text_grid(TIERS | {"odd": evenly(AWKWARD)}), "first.TextGrid")
    praat.praat.call(praat.read(str(first)), f"Save as {form} file", str(tmp_path / "again"))
    pd.testing.assert_frame_equal(pn.load_labels(tmp_path / "again"), pn.load_labels(first))
    assert pn.load_labels(tmp_path / "again", "odd")["label"].tolist() == AWKWARD


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_unicode(saved, encoding):
    path = saved(text_grid({"odd": evenly(AWKWARD)}).replace("\n", "\r\n"), encoding=encoding)
    assert pn.load_labels(path)["label"].tolist() == AWKWARD


def test_another_encoding_is_named_or_warned_of(saved):
    path = saved(text_grid({"words": evenly(["妈妈"])}), encoding="gbk")
    assert pn.load_labels(path, encoding="gbk")["label"].tolist() == ["妈妈"]
    with pytest.warns(pn.InputWarning, match="not Unicode.*gbk"):
        pn.load_labels(path)
    with pytest.raises(pn.ParameterError, match="no encoding"):
        pn.load_labels(path, encoding="chinese characters")


@pytest.mark.parametrize(
    "content",
    [
        "0.250000\t0.500000\tm\n\\\t100.000000\t2000.000000\n0.500000\t0.750000\ta\n",
        "0,250000\t0,500000\tm\r\n0,500000\t0,750000\ta\r\n",
        "0.5 0.75 a\n0.25   0.5  m\n",
        "My labels\n\nstart;end;label\n0,25;0,5;m\n;;\n0,5;0,75;a\n",
        ',start,end,label\n0,0.25,0.5,"m"\n1,0.5,0.75,a\n',
        "label,onset (ms),duration (ms)\nm,250,250\na,500,250\n",
        "tmin\ttier\ttext\ttmax\n0.25\tphones\tm\t0.5\n0.5\tphones\ta\t0.75\n",
    ],
)
def test_tables(saved, content):
    assert pn.load_labels(saved(content)).values.tolist() == ROWS


def test_text_in_tables_is_untouched(saved, tmp_path):
    texts = [text for text in AWKWARD if "\n" not in text] + ['"b"']
    audacity = "".join(f"{start:.6f}\t{end:.6f}\t{text}\n" for start, end, text in evenly(texts))
    assert pn.load_labels(saved(audacity))["label"].tolist() == texts
    pd.DataFrame(evenly(AWKWARD), columns=["start", "end", "label"]).to_csv(tmp_path / "labels.csv")
    assert pn.load_labels(tmp_path / "labels.csv")["label"].tolist() == AWKWARD
    assert pn.load_labels(saved("0.1\t0.2\t55\n0.3\t0.4\t214\n")).values.tolist() == [
        [0.1, 0.2, "55"],
        [0.3, 0.4, "214"],
    ]


def test_regions_without_text_and_no_labels_at_all(saved):
    assert pn.load_labels(saved("0.1\t0.2\t\n0.3\t0.4\t\n")).values.tolist() == [[0.1, 0.2, ""], [0.3, 0.4, ""]]
    assert pn.load_labels(saved("")).empty
    assert pn.load_labels(saved("start,end,label\n")).empty


@pytest.mark.parametrize("suffix", ["csv", "tsv", "mid", "TextGrid"])
def test_saved_notes_have_their_pitch(tmp_path, suffix):
    path = tmp_path / f"song.{suffix}"
    pn.save_notes(path, [[0.5, 1], [1, 2]], [220, 280], tuning=0, pitch_bends=suffix == "mid")
    labels = pn.load_labels(path)
    assert [label.split()[0] for label in labels["label"]] == ["A3", "C#4"]
    np.testing.assert_allclose(labels[["start", "end", "hz"]], [[0.5, 1, 220], [1, 2, 280]], rtol=5e-4)


def test_consonants_are_not_notes(saved):
    assert "hz" not in pn.load_labels(saved(text_grid({"segments": evenly(["C1", "C2"])})))


@pytest.mark.parametrize(
    ("content", "tier", "message"),
    [
        (text_grid(TIERS), "vowels", "no tier 'vowels'; its tiers are 1 'words', 2 'phones', 3 'tones'"),
        (text_grid(TIERS), 0, "no tier 0"),
        (text_grid(TIERS), 1.5, "name or its number"),
        (text_grid(TIERS).replace("words", "phones"), "phones", "2 tiers 'phones', so give the number"),
        (text_grid(TIERS)[:-12], None, "damaged in the tier 'tones'"),
        (text_grid(TIERS).replace('"ma"', '"m"a"'), None, "line 18: .* quote"),
        (text_grid(TIERS).replace("TextGrid", "PitchTier"), None, "Praat PitchTier"),
        ("ooBinaryFile\x08TextGrid\0\0?", None, "Save as text file"),
        ("".join(f"{frame / 100},220\n" for frame in range(20)), None, "a pitch track"),
        ("the cat sat\n", None, "holds no labels"),
        ("0.1\t0.2x\ta\n0.3\t0.4\tb\n", None, "line 1: '0.2x' is not a number"),
        ("n/a\t0.2\ta\n0.3\t0.4\tb\n", None, "line 1: 'n/a' is not a number"),
        ("start,end,label\n#REF!,0.2,a\n0.3,0.4,b\n", None, "line 2: '#REF!' is not a number"),
        ("0.3\t0.2\ta\n", None, "line 1: .* ends earlier"),
        ("0.1,0.2,a,b\n", None, "line 1 has more cells"),
    ],
)
def test_a_fault_is_named(saved, content, tier, message):
    with pytest.raises(pn.ParameterError, match=f"voice.txt: .*{message}"):
        pn.load_labels(saved(content), tier)


def test_real_text_grids_agree_with_praat(corpus):
    praat = pytest.importorskip("parselmouth")
    paths = sorted((corpus / "labelled").glob("*.TextGrid"))
    assert paths
    for path in paths:
        listing = praat.praat.call(praat.read(str(path)), "List", "no", 6, "yes", "no")
        theirs = sorted(tuple(line.split("\t")) for line in listing.splitlines()[1:])
        labels = pn.load_labels(path)
        assert sorted(text.strip() for _, _, text, _ in theirs) == sorted(labels["label"])
        np.testing.assert_allclose(sorted(float(row[3]) for row in theirs), sorted(labels["end"]), atol=1e-6)
