"""A Hypothesis strategy for a good file with a few bad edits."""

from hypothesis import strategies as st

_PIECES = [*"\n\t ,;.#\"'=[]-0", "0x", "1e99", "nan", "999", "9" * 5000, "é"]


@st.composite
def edited(draw, text):
    pieces = st.sampled_from([*_PIECES, *dict.fromkeys(text.split()[:60])]) | st.text(max_size=4)
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, len(text)))
        end = start + draw(st.sampled_from([0, 1, 3, 20]))
        text = text[:start] + "".join(draw(st.lists(pieces, max_size=3))) + text[end:]
    return text
