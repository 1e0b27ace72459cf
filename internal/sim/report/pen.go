package report

import (
	"fmt"
	"image/color"
	"slices"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/mcastd/mcastd/internal/router/protocols"
)

var (
	palette = []uint32{
		0x0072B2, 0xD55E00, 0x009E73, 0xCC5FA0, 0x737C88, 0xD99A00, 0x6A3FB5, 0x35AEE0,
		0x8C4A1F, 0x7A9A01, 0xC2183C, 0x2F3FC4, 0x00666B, 0xF0857D, 0x9C8ADE, 0xB3A369,
	}
	// The lengths have no common factor, so no two of the first 35 pens have the same dash and mark.
	dashes = [][]vg.Length{nil, {7, 3}, {2, 2.5}, {8, 2.5, 2, 2.5}, {4, 4}}
	marks  = []draw.GlyphDrawer{
		draw.CircleGlyph{}, draw.BoxGlyph{}, draw.PyramidGlyph{}, draw.CrossGlyph{},
		draw.RingGlyph{}, draw.SquareGlyph{}, draw.TriangleGlyph{},
	}
)

// pen is how a series looks. Dashes and marks tell series apart without colour.
type pen struct {
	rgb        uint32
	dash, mark int
}

// penOf is the same for a protocol on every page.
func penOf(protocol string) pen {
	i := slices.Index(protocols.Names(), protocol)
	return pen{rgb: palette[i%len(palette)], dash: i, mark: i}
}

// variant keeps the protocol's colour, and gives the dash to the values of further axes.
func (p pen) variant(number int) pen { return pen{rgb: p.rgb, dash: number, mark: p.mark + number} }

func (p pen) hex() string { return fmt.Sprintf("#%06X", p.rgb) }

func (p pen) line() draw.LineStyle {
	return draw.LineStyle{Color: opaque(p.rgb), Width: 1.6, Dashes: dashes[p.dash%len(dashes)]}
}

func (p pen) glyph() draw.GlyphStyle {
	return draw.GlyphStyle{Color: opaque(p.rgb), Radius: 3.5, Shape: marks[p.mark%len(marks)]}
}

func opaque(rgb uint32) color.Color {
	return color.RGBA{R: uint8(rgb >> 16), G: uint8(rgb >> 8), B: uint8(rgb), A: 0xff}
}
