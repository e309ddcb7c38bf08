import pitchnodes as pn

RECIPES = {
    pn.NoteSegmenter: [
        lambda: {"node": pn.NoteSegmenter()},
        lambda: {"node": pn.NoteSegmenter(lookahead=None), "sr": 22050},
        lambda: {"node": pn.NoteSegmenter(max_voices=3, lookahead=0.09)},
        lambda: {"node": pn.NoteSegmenter(), "inputs": {"f0": pn.MultiPitchTracker(hop_length=256)}},
    ]
}
