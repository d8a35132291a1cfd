package rules

import (
	"bytes"
	"errors"
	"fmt"
	"image/color"
	"image/png"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/google/uuid"

	"github.com/tenure/tenure/internal/yamlfile"
	"github.com/tenure/tenure/pipeline/event"
)

const (
	maxImageBytes = 64 << 20
	bulletSize    = "BULLET_POINT"
)

// An ImageFile is a PNG that Apple would accept.
type ImageFile struct {
	Path string
	ID   string // derived from the content
	Size string // Apple's name for its dimensions
	PNG  []byte

	hasAlpha bool
}

type imageResult struct {
	file ImageFile
	err  error
}

// image checks a message's picture, or with isBullet a bullet point's.
func (c *compiler) image(path yamlfile.Path, p picture, isBullet bool) event.Image {
	compiled := event.Image{AltText: c.text(path.Key("alt_text"), "alt_text", p.AltText, maxAltText)}
	if strings.TrimSpace(p.AltText) == "" {
		c.doc.Errorf(path, "the image needs alt_text, which Apple reads to people who cannot see it")
	}
	if (p.File == "") == (p.ID == "") {
		c.doc.Errorf(path, "the image needs either a file, or the id of one that is already at Apple")
		return compiled
	}
	if p.ID != "" {
		compiled.ID = c.uuid(path.Key("id"), p.ID)
		return compiled
	}
	name := p.File
	if !filepath.IsAbs(name) {
		name = filepath.Join(c.dir, name)
	}
	read, done := c.imageFiles[name]
	if !done {
		read.file, read.err = readImage(name)
		c.imageFiles[name] = read
	}
	switch at := path.Key("file"); {
	case read.err != nil:
		c.doc.Errorf(at, "%s %v", p.File, read.err)
	case isBullet && read.file.Size != bulletSize:
		c.doc.Errorf(at, "%s is too large for a bullet point; use 1024 × 1024 pixels", p.File)
	case !isBullet && read.file.Size == bulletSize:
		c.doc.Errorf(at, "%s has the size of a bullet point; make a message's image 3840 pixels wide and 160 to 2160 high", p.File)
	default:
		if compiled.ID, c.Images[read.file.ID] = read.file.ID, read.file; read.file.hasAlpha {
			c.doc.Warnf(at, "%s has an alpha channel, though no transparent pixel; if Apple refuses it, save it without one", p.File)
		}
	}
	return compiled
}

// readImage checks the dimensions before it decodes, so that a small file cannot claim a huge picture.
func readImage(path string) (ImageFile, error) {
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return ImageFile{}, errors.New("does not exist; the path is relative to this file")
	}
	if err != nil {
		return ImageFile{}, fmt.Errorf("cannot be read: %w", err)
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxImageBytes+1))
	if err != nil || len(data) > maxImageBytes {
		return ImageFile{}, fmt.Errorf("is not a file of at most %d MiB", maxImageBytes>>20)
	}
	header, err := png.DecodeConfig(bytes.NewReader(data))
	if err != nil {
		return ImageFile{}, errors.New("is not a PNG; export it as one")
	}
	image := ImageFile{Path: path, ID: uuid.NewSHA1(messageNamespace, data).String(), PNG: data}
	switch w, h := header.Width, header.Height; {
	case w == 3840 && h >= 160 && h <= 2160:
		image.Size = "FULL_SIZE"
	case w == 5244 && h == 2950:
		image.Size = "UNIVERSAL_ASSET"
	case w == 1024 && h == 1024:
		image.Size = bulletSize
	default:
		return ImageFile{}, fmt.Errorf("is %d × %d pixels; Apple takes 3840 × 160 to 2160, or 5244 × 2950, and for a bullet point 1024 × 1024", w, h)
	}
	decoded, err := png.Decode(bytes.NewReader(data))
	if err != nil {
		return ImageFile{}, errors.New("is damaged; export it again")
	}
	if solid, ok := decoded.(interface{ Opaque() bool }); !ok || !solid.Opaque() {
		return ImageFile{}, errors.New("has transparency, which Apple refuses; flatten it onto a background")
	}
	image.hasAlpha = header.ColorModel == color.NRGBAModel || header.ColorModel == color.NRGBA64Model
	return image, nil
}
