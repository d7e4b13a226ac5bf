"""Tables whose cells are only lined up, with white between them."""

from collections.abc import Iterator
from itertools import groupby, pairwise
from statistics import median

from threadwell.retrieval.formats.layout.lines import step_between, text_of, words_in
from threadwell.retrieval.formats.layout.paragraphs import cell_of, prose_of
from threadwell.retrieval.formats.layout.parts import Block, Grid, Line, Phrase, Span, is_figure
from threadwell.retrieval.formats.layout.stacks import FARTHEST_ROW, has_cells, stacked, unstacked

_NARROWEST_GAP = 0.45  # In font sizes.
_LINES_WITHIN_A_ROW = 8


def blocks_of(lines: list[Line], from_right: bool) -> Iterator[Block]:
    lines = list(stacked(lines))
    written = at = 0
    while at < len(lines):
        stop = _table_end(lines, at)
        if stop > at + 1 and (grid := _grid(lines[at:stop], from_right)):
            if written < at:
                yield prose_of(unstacked(lines[written:at]), from_right)
            yield grid.in_reading_order()
            written = stop
        at = max(stop, at + 1)
    if written < len(lines):
        yield prose_of(unstacked(lines[written:]), from_right)


def _table_end(lines: list[Line], start: int) -> int:
    if not has_cells(lines[start]):
        return start
    last, fullest, steps = start, lines[start], list[float]()
    for at in range(start + 1, len(lines)):
        line, step = lines[at], step_between(lines[at - 1], lines[at])
        if step > max(FARTHEST_ROW, 1.2 * max(steps, default=0)):
            break
        if steps and step > 1.5 and not 0.8 < line[0].size / lines[at - 1][0].size < 1.25:
            break
        if len(steps) > 1 and step > 1.7 * max(steps) and not _lines_up(line, fullest):
            break
        # After a line right across it, the table goes on only if the columns do.
        resumes = at == last + 1 or _fits(lines[at - 1], fullest, 0) or _lines_up(line, fullest)
        if has_cells(line) and _fits(line, fullest):
            if not resumes:
                break
            last, fullest = at, max(line, fullest, key=len)
        elif at - last > (_LINES_WITHIN_A_ROW if _fits(line, fullest, 0) else len(fullest) > 2):
            break
        steps.append(step)
    # The last row may wrap, in a column other than the first or in the middle of a sentence.
    while last + 1 < len(lines) and step_between(lines[last], following := lines[last + 1]) < 1.5:
        [phrase, *others] = following
        within = len(_touched(phrase, [(p.left, p.right) for p in fullest])) == 1
        if others or not within or last == start:
            break
        if phrase.left < fullest[0].right and not phrase.words[0].text[0].islower():
            break
        last += 1
    return last + 1


def _fits(line: Line, fullest: Line, share: float = 0.5) -> bool:
    """Whether `line` closes no more than that share of the gaps between the cells."""
    gaps = [(a.right, b.left) for a, b in pairwise(fullest)]
    closed = sum(any(p.left < a + 1 and p.right > b - 1 for p in line) for a, b in gaps)
    return closed <= share * len(gaps)


def _lines_up(line: Line, other: Line) -> bool:
    """Whether each phrase is flush with one of `other`, as a total is after a blank line."""
    return all(
        any(min(abs(p.left - q.left), abs(p.right - q.right)) < 1 for q in other) for p in line
    )


def _grid(lines: list[Line], from_right: bool) -> Grid | None:
    columns = _columns(lines)
    cells = [_cells(line, columns, from_right, at == 0) for at, line in enumerate(lines)]
    shared = [column for column in zip(*cells, strict=True) if sum(map(bool, column)) > 1]
    if len(shared) < 2:
        return None
    rows = [
        [cell_of(list(filter(None, column))) for column in zip(*row, strict=True)]
        for row in _rows(lines, cells)
    ]
    grid = _with_headings_in_place(Grid(columns, rows))
    if len(grid.rows) > 2:
        grid.rows[0] = _over_their_groups(*grid.rows[:2])
    return grid


def _columns(lines: list[Line]) -> list[Span]:
    """The fullest lines go first, so that a cell which spans columns does not fuse them."""
    columns: list[Span] = []
    for line in sorted(lines, key=len, reverse=True):
        for phrase in line:
            match _touched(phrase, columns):
                case []:
                    columns.append((phrase.left, phrase.right))
                case [at] if sum(at in _touched(other, columns) for other in line) == 1:
                    left, right = columns[at]
                    columns[at] = min(left, phrase.left), max(right, phrase.right)
    return sorted(columns)


def _touched(phrase: Phrase, columns: list[Span]) -> list[int]:
    return [at for at, (a, b) in enumerate(columns) if phrase.left <= b and phrase.right >= a]


def _cells(line: Line, columns: list[Span], from_right: bool, is_header: bool) -> list[str]:
    cells = [""] * len(columns)
    for phrase in (part for whole in line for part in _parted(whole, columns)):
        touched = _touched(phrase, columns)
        free = [at for at in touched if not cells[at]] or touched[-1:]
        text = cell_of([text_of(words_in(own), from_right) for own in phrase.stack or [[phrase]]])
        # A merged heading stands over each of its columns. Amounts are set to the right.
        is_merged = is_header and len(line) > 1
        for at in free if is_merged else free[-1:] if is_figure(text) else free[:1]:
            cells[at] = f"{cells[at]} {text}".lstrip()
    return cells


def _parted(phrase: Phrase, columns: list[Span]) -> list[Phrase]:
    """Full cells can stand so close together that they were taken for one phrase."""
    if phrase.stack or len(_touched(phrase, columns)) < 2:
        return [phrase]
    runs = [phrase.words[:1]]
    for before, word in pairwise(phrase.words):
        flush = any(abs(word.left - left) < 0.1 for left, _ in columns)
        apart = word.left - before.right > _NARROWEST_GAP * word.size
        if flush or (apart and not any(a < before.right and word.left < b for a, b in columns)):
            runs.append([])
        runs[-1].append(word)
    parts = list(map(Phrase.of, runs))
    return parts if all(_touched(part, columns) for part in parts) else [phrase]


def _rows(lines: list[Line], cells: list[list[str]]) -> list[list[list[str]]]:
    """Groups the lines of cells that wrap, which stand closer together than rows do."""
    steps = [step_between(above, below) for above, below in pairwise(lines)]
    row_step = median(sorted(steps)[len(steps) * 2 // 3 :])
    rows = [cells[:1]]
    for step, line in zip(steps, cells[1:], strict=True):
        above = [" ".join(column).strip() for column in zip(*rows[-1], strict=True)]
        pairs = [(first, second) for first, second in zip(above, line, strict=True) if second]
        clash = any(
            first and is_figure(second) and is_figure(first.split()[-1]) for first, second in pairs
        )
        goes_on = all(second[0].islower() for first, second in pairs if first)
        fewer = len(pairs) < sum(map(bool, above))
        wraps = step < 1.55 and all(first for first, _ in pairs)
        opens = any(is_figure(second) and not first for first, second in pairs) and not goes_on
        close = step < min(1.55, 0.87 * row_step) and (fewer or goes_on) and not opens
        if not clash and (step < 0.9 or close or (goes_on and fewer and wraps)):
            rows[-1].append(line)
        else:
            rows.append([line])
    return rows


def _with_headings_in_place(grid: Grid) -> Grid:
    """A heading set to the left can miss its amounts, set to the right, altogether."""
    header, *body = grid.rows
    used = [any(row[at] for row in body) for at in range(len(header))]
    target = list(range(len(header)))
    for step in 1, -1:
        for at in range(len(header)):
            other = at + step
            free = other in target and target.count(other) == 1 and target[at] == at
            if free and header[at] and not used[at] and used[other] and not header[other]:
                target[at] = other
    groups = [list(group) for _, group in groupby(range(len(header)), target.__getitem__)]
    return Grid(
        [(grid.columns[group[0]][0], grid.columns[group[-1]][1]) for group in groups],
        [["".join(row[at] for at in group) for group in groups] for row in grid.rows],
    )


def _over_their_groups(upper: list[str], lower: list[str]) -> list[str]:
    """A year stands over only one of its quarters. That their names repeat shows its reach."""
    for start in range(min(3, len(lower))):
        names = lower[start:]
        size = next((at for at in range(2, len(names)) if names[at] == names[0]), 0)
        if not (size and all(names) and names == names[:size] * (len(names) // size)):
            continue
        groups = [set(upper[at : at + size]) - {""} for at in range(start, len(upper), size)]
        if all(len(group) == 1 for group in groups) and len(set(names)) == size:
            return upper[:start] + [heading for [heading] in groups for _ in range(size)]
    return upper
