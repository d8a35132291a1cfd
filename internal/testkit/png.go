package testkit

import (
	"bytes"
	"image"
	"image/color"
	"image/png"
)

// PNG returns a picture of one colour.
func PNG(t T, width, height int, c color.Color) string {
	t.Helper()
	var encoded bytes.Buffer
	NoError(t, png.Encode(&encoded, image.NewPaletted(image.Rect(0, 0, width, height), color.Palette{c})))
	return encoded.String()
}
