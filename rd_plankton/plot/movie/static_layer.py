"""Everything in a movie that stands still: title, headings, axes, colour bars, land and rulers."""

import math
from dataclasses import dataclass

from matplotlib.cm import ScalarMappable

from rd_plankton.errors import InputError
from rd_plankton.io.result import Result
from rd_plankton.plot.maps import draw_land, drawn_size, extent_of, length_unit
from rd_plankton.plot.movie.canvas import Sheet, spaced_ticks
from rd_plankton.plot.movie.panels import Arrangement, Box, Group, Margins, arrange
from rd_plankton.plot.movie.spec import MovieSpec
from rd_plankton.plot.scales import Scale, ticks
from rd_plankton.plot.style import label_of
from rd_plankton.plot.text import LINE_HEIGHT, fitted, width_of

# Type sizes in pixels of a 1080p frame. On a widescreen slide, two of them make one point.
TITLE, CLOCK, HEADING, NUMBERS = 56, 52, 42, 32
BORDER = 48


@dataclass(frozen=True)
class Clock:
    """Where the time is written, and how large its two lines are."""

    box: Box
    sizes: tuple[float, float]
    from_right: bool


class StaticLayer:
    """Lays out a movie's frame, and draws its still parts on `sheet`."""

    def __init__(self, sheet: Sheet, board: MovieSpec) -> None:
        self.sheet, self.board = sheet, board
        self.unit = min(math.sqrt(sheet.width * sheet.height) / 1440, sheet.height / 760, sheet.width / 1100)
        maps = len(board.runs) * len(board.scales)
        crowding = min(1.0, (3 / (maps * (3 if board.options.tank else 1))) ** 0.3)
        self.heading, self.numbers = HEADING * self.unit * crowding, NUMBERS * self.unit * crowding
        self.heading_lines = 1 if len(board.scales) <= (1 if board.options.tank else 3) else 2
        self.sizes = [drawn_size(run) for run in board.runs]
        self.slenderness = self.sizes[0][0] / self.sizes[0][1]
        self.thin = not 1 / 4 < self.slenderness < 6
        self.with_axes = maps == 1 and not (self.thin or board.options.tank or 1 in board.runs[0].water.shape)
        self.clock: Clock | None = None
        self.chart_room: Box | None = None

        frame = Box(0, 0, sheet.width, sheet.height)
        if board.options.bare:
            self.groups = arrange(frame, len(board.scales), self.sizes, Margins(gap=16 * self.unit)).groups
        else:
            arrangement = self._lay_out(frame.inset(*[BORDER * self.unit] * 4))
            if not arrangement.map_area:
                raise InputError(f"fields: {maps} maps do not fit in one frame. Choose fewer, or use bare.")
            self.groups = arrangement.groups
            self._decorate(arrangement)
        for group in self.groups:
            for run, box in zip(board.runs, group.maps, strict=True):
                self._map(run, box)

    def _lay_out(self, page: Box) -> Arrangement:
        species = len(self.board.scales)
        if self.board.options.tank:
            body, gap = self._header(page), 70 * self.unit
            if body.width / body.height > 1.4 and (self.slenderness < 2.5 or species > 1):
                arrangement = self._arrange(body._replace(width=body.width * 0.48))
                arrangement = self._arrange(body._replace(width=arrangement.used.width + 1))
                self.chart_room = body.inset(left=arrangement.used.width + gap)
            else:
                arrangement = self._arrange(body._replace(height=body.height * 0.56))
                arrangement = self._arrange(body._replace(height=arrangement.used.height + 1))
                self.chart_room = body.inset(top=arrangement.used.height + gap / 3)
            return arrangement
        # A single round or square lake leaves the side of a wide frame free, and the words go there.
        column = min(page.width - self._arrange(page).used.width - 60 * self.unit, 0.42 * page.width)
        if species * len(self.sizes) == 1 and column > 500 * self.unit:
            self._side_column(page._replace(width=column - 40 * self.unit))
            return self._arrange(page.inset(left=column))
        return self._arrange(self._header(page))

    def _arrange(self, room: Box) -> Arrangement:
        size, board = self.numbers, self.board
        words = [ticks(s.low, s.high, most, log=s.log)[1] for s in board.scales.values() for most in (4, 7)]
        own_rulers = len(set(self.sizes)) > 1
        margins = Margins(
            gap=1.6 * size,
            heading=self.heading * (1.6 + (self.heading_lines - 1) * LINE_HEIGHT),
            above_map=1.7 * size if board.labels else 0.0,
            below_map=3.2 * size if self.with_axes else 1.6 * size if own_rulers else 0.0,
            left_of_map=5.1 * size if self.with_axes else 0.0,
            # Close beside a thin lake, a colour bar would pass for a second one.
            bar_gap=(1.5 if self.thin else 0.9 if self.with_axes else 0.5) * size,
            bar=0.9 * size,
            bar_length=7 * size,
            bar_numbers=(max(width_of("\n".join(some), size) for some in words) + 0.6 * size, 1.6 * size),
            footer=0.0 if self.with_axes or own_rulers else 1.8 * size,
        )
        return arrange(room, len(board.scales), self.sizes, margins)

    def _clock_size(self, size: float) -> tuple[float, float, tuple[float, float]]:
        """Give the width, the height and the type sizes of the largest that the clock will be."""
        last = self.board.days[-1]
        # September is the longest month, and every digit is as wide as every other.
        september = last // 365 * 365 + 262 - self.board.runs[0].calendar.offset
        readings = [self.board.clock(day, 8888) for day in (last, september)]
        large, small = max((reading[0] for reading in readings), key=len), readings[0][1]
        sizes = size, NUMBERS * self.unit
        width = max(width_of(large, sizes[0]), width_of(small, sizes[1])) + 0.1 * size
        return width, LINE_HEIGHT * (sizes[0] + (sizes[1] if small else 0)), sizes

    def _header(self, page: Box) -> Box:
        """Put the title and the clock across the top, and return the room below them."""
        width, height, sizes = self._clock_size(CLOCK * self.unit)
        top = page.top - 10 * self.unit
        self.clock = Clock(Box(page.right - width, top, width, height).snapped(), sizes, from_right=True)
        room = page.width - width - 50 * self.unit
        title, size = fitted(self.board.title, TITLE * self.unit, room, 1, bold=True)
        if size < 0.75 * TITLE * self.unit or "\n" in title:
            title, size = fitted(self.board.title, 0.75 * TITLE * self.unit, room, 2, bold=True)
        height = max(height, self._title(page.left, top + sizes[0], title, size) - top)
        return page.inset(top=height + 12 * self.unit)

    def _side_column(self, column: Box) -> None:
        top = column.top + 1.6 * self.heading
        if self.board.title:
            title, size = fitted(self.board.title, 1.15 * TITLE * self.unit, column.width, 7, bold=True)
            top = self._title(column.left, top + 0.75 * size, title, size) + 30 * self.unit
        largest = 1.3 * CLOCK * self.unit
        _, height, sizes = self._clock_size(largest * min(1, column.width / self._clock_size(largest)[0]))
        self.clock = Clock(Box(column.left, top, column.width, height).snapped(), sizes, from_right=False)

    def _title(self, left: float, baseline: float, title: str, size: float) -> float:
        """Write the title from its first baseline, and return where it ends."""
        for line in title.split("\n"):
            self.sheet.text(left, baseline, line, size, fontweight="bold")
            baseline += LINE_HEIGHT * size
        return baseline - size

    def _decorate(self, arrangement: Arrangement) -> None:
        board, own_rulers = self.board, len(set(self.sizes)) > 1
        labels = [label_of(board.runs[0].dataset[name]) for name in board.scales]
        lines = self.heading_lines
        size = min(fitted(label, self.heading, self.groups[0].heading.width, lines)[1] for label in labels)
        for group, label, scale in zip(self.groups, labels, board.scales.values(), strict=True):
            self.sheet.caption(group.heading, label, size, lines)
            self._colour_bar(group, scale)
            for box, caption in zip(group.maps, board.labels, strict=False):
                above = Box(box.left, box.top, group.slot_width, 0)
                self.sheet.caption(above, " ".join(caption.splitlines()), 1.1 * self.numbers)
            for run, box in zip(board.runs, group.maps, strict=True):
                if own_rulers:
                    self._ruler(run, box, box.left, box.bottom + 0.9 * self.numbers, group.slot_width)
        if not self.with_axes and not own_rulers:
            first, used = self.groups[0].maps[0], arrangement.used
            self._ruler(board.runs[0], first, used.left, used.bottom - 0.5 * self.numbers, used.width)

    def _map(self, run: Result, box: Box) -> None:
        ax, size = self.sheet.axes(box, self.numbers), self.numbers
        unit, metres = length_unit(max(run.size))
        left, right, bottom, top = extent_of(run.size, run.centre, metres)
        draw_land(ax, run.water, (left, right, bottom, top), self.sheet.theme, width=size / 14)
        ax.set(xlim=(left, right), ylim=(bottom, top), xticks=[], yticks=[])
        # The outline stands just outside, so that it hides none of a thin lake.
        ax.spines[:].set_position(("outward", size / 36))
        if self.board.options.bare:
            ax.set_axis_off()
        elif self.with_axes:
            ax.set_xticks(*spaced_ticks(left, right, box.width, size, upright=False))
            ax.set_yticks(*spaced_ticks(bottom, top, box.height, size, upright=True))
            ax.set(xlabel=f"x ({unit})", ylabel=f"y ({unit})")

    def _colour_bar(self, group: Group, scale: Scale) -> None:
        box, upright = group.bar, group.bar_beside
        if self.thin:
            box = box._replace(
                width=min(box.width, 16 * self.numbers), height=min(box.height, 14 * self.numbers)
            )
        length = box.height if upright else box.width
        bar = self.sheet.figure.colorbar(
            ScalarMappable(scale.norm, scale.cmap),
            cax=self.sheet.axes(box, self.numbers),
            orientation="vertical" if upright else "horizontal",
            extend=scale.exceeded,
            extendfrac=min(0.1, 0.7 * self.numbers / length),
        )
        values, words = spaced_ticks(
            scale.low, scale.high, 0.85 * length, self.numbers, upright=upright, log=scale.log
        )
        bar.set_ticks(values, labels=words)
        bar.minorticks_off()
        bar.ax.spines["outline"].set(edgecolor=self.sheet.theme.faint, linewidth=self.numbers / 24)
        axis = bar.ax.yaxis if upright else bar.ax.xaxis
        # A number at the very end keeps within the length of its bar, clear of what stands next to it.
        for value, label in zip(values, axis.get_ticklabels(), strict=True):
            place = float(scale.norm(value)) * length
            reach = (self.numbers if upright else width_of(label.get_text(), self.numbers) - self.numbers) / 2
            if min(place, length - place) >= reach:
                continue
            if upright:
                label.set_verticalalignment("baseline" if place < reach else "top")
            else:
                label.set_horizontalalignment("left" if place < reach else "right")

    def _ruler(self, run: Result, box: Box, left: float, y: float, room: float) -> None:
        per_metre = max(box.width, box.height) / max(drawn_size(run))
        longest = min(0.4 * max(box.width, box.height), 0.45 * room) / per_metre
        decade = 10.0 ** math.floor(math.log10(longest))
        length = max(step * decade for step in (1, 2, 5) if step * decade <= longest * (1 + 1e-9))
        right = left + length * per_metre
        self.sheet.line(left, right, y, self.numbers / 5, self.sheet.theme.ink)
        words = f"{length / 1000:g} km" if length >= 1000 else f"{length:g} m"
        self.sheet.text(right + 0.4 * self.numbers, y + 0.36 * self.numbers, words, self.numbers)
