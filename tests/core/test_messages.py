import json
import pickle
from pathlib import Path

import pytest

import gpusketch as gs


def test_a_note_is_a_string_with_a_code():
    h = gs.sparsify([(0, 1), (1, 0)])
    notes = pickle.loads(pickle.dumps(h)).report.notes
    assert [note.code for note in notes] == ["both-ways", "whole"]
    assert json.loads(json.dumps(notes)) == notes and "both ways" in notes[0]


@pytest.mark.parametrize(
    ("text", "options", "argument", "flag"),
    [
        ("0 1 -1\n", {}, "negative='drop'", "--negative drop"),
        ("0 1\n0 9\n", {"vertices": 3}, "vertices=3", "--vertices 3"),
        ("0 1\n", {"both_ways": "once"}, "both_ways='once'", "--both-ways once"),
        ("0 1 1082040961\n", {}, "columns='source,target,time'", "--columns source,target,time"),
    ],
)
def test_the_library_names_arguments_and_the_command_flags(cli, text, options, argument, flag):
    Path("a.txt").write_text(text)
    with pytest.raises(gs.InputError) as refusal:
        gs.summarise("a.txt", **options)
    assert argument in str(refusal.value) and "--" not in str(refusal.value)
    flags = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in options.items())
    printed = cli(f"sparsify a.txt -o out.tsv {flags}").err
    assert flag in printed and argument not in printed
