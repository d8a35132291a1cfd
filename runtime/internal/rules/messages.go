package rules

import (
	"encoding/json"
	"maps"
	"reflect"
	"slices"
	"strings"
	"unicode"
	"unicode/utf16"

	"github.com/google/uuid"
	"github.com/mattn/go-runewidth"
	"golang.org/x/text/unicode/norm"

	"github.com/tenure/tenure/internal/suggest"
	"github.com/tenure/tenure/internal/yamlfile"
	"github.com/tenure/tenure/pipeline/event"
)

// Apple's limits. It does not say what a character is, so they are counted in UTF-16 units, the cautious choice.
const (
	maxHeader  = 66
	maxBody    = 144
	maxBullet  = 66
	maxAltText = 150
	maxBullets = 5
)

// messageNamespace is part of every derived id, and so can never change.
var messageNamespace = uuid.MustParse("b6f0d1c4-52a7-4c0e-9a53-7e1d8c2f4b90")

func messagePath(m event.Message) yamlfile.Path {
	return yamlfile.Path("messages").Key(m.Name).Key(m.Locale)
}

func (c *compiler) messages() []event.Message {
	var compiled []event.Message
	for _, name := range slices.Sorted(maps.Keys(c.file.Messages)) {
		byLocale := c.file.Messages[name]
		if len(byLocale) == 0 {
			c.doc.Errorf(yamlfile.Path("messages").Key(name), "message %q has no text; add a locale, such as `en-US: {header: …, body: …}`", name)
		}
		for _, locale := range slices.Sorted(maps.Keys(byLocale)) {
			m := c.message(event.Message{Name: name, Locale: locale}, byLocale[locale])
			c.sameText(m, compiled)
			compiled = append(compiled, m)
		}
	}
	return compiled
}

func (c *compiler) message(m event.Message, written message) event.Message {
	path := messagePath(m)
	c.locale(path, m.Locale)
	m.Header, m.Body = c.text(path.Key("header"), "header", written.Header, maxHeader), c.text(path.Key("body"), "body", written.Body, maxBody)
	if written.Image != nil {
		m.Image = new(c.image(path.Key("image"), *written.Image, false))
	}
	if len(written.Bullets) > maxBullets {
		c.doc.Errorf(path.Key("bullets"), "there are %d bullet points; keep Apple's limit of %d", len(written.Bullets), maxBullets)
	}
	for i, b := range written.Bullets {
		at := path.Key("bullets").Index(i)
		if strings.TrimSpace(b.Text) == "" {
			c.doc.Errorf(at, "the bullet point needs text")
		}
		m.Bullets = append(m.Bullets, event.Bullet{Text: c.text(at.Key("text"), "bullet point", b.Text, maxBullet), Image: c.image(at.Key("image"), b.Image, true)})
	}
	if c.choice(path.Key("header_position"), written.HeaderPosition, "above_body", "above_image") == "above_image" {
		if m.HeaderPosition = "ABOVE_IMAGE"; m.Image == nil {
			c.doc.Errorf(path.Key("header_position"), "above_image needs an image; add one, or remove this line")
		}
	}
	if written.ID != "" {
		m.ID = c.uuid(path.Key("id"), written.ID)
		return m
	}
	if !m.HasText() {
		c.doc.Errorf(path, "a message needs a header and a body, or the id of one that is already at Apple")
	}
	m.ID = uuid.NewSHA1(messageNamespace, content(m)).String()
	return m
}

// content is what a derived id follows from, since Apple cannot edit a message. Its form can never change.
func content(m event.Message) []byte {
	parts := []string{m.Header, m.Body}
	if m.Image != nil {
		parts = append(parts, "image", m.Image.ID, m.Image.AltText, m.HeaderPosition)
	}
	for _, b := range m.Bullets {
		parts = append(parts, "bullet", b.Text, b.Image.ID, b.Image.AltText)
	}
	encoded, _ := json.Marshal(parts) // strings always encode
	return encoded
}

// sameText warns where one id stands for two texts, of which Apple has only the first.
func (c *compiler) sameText(m event.Message, beside []event.Message) {
	if len(c.Published) > 0 {
		beside = slices.Concat(beside, c.Published[len(c.Published)-1].Messages)
	}
	if slices.ContainsFunc(beside, func(other event.Message) bool {
		return other.ID == m.ID && other.HasText() && m.HasText() && !reflect.DeepEqual(content(other), content(m))
	}) {
		c.doc.Warnf(messagePath(m).Key("id"), "this id also stands for another text, and Apple cannot edit a message; remove the id to upload this one")
	}
}

func (c *compiler) uuid(path yamlfile.Path, text string) string {
	id, err := uuid.Parse(text)
	if err != nil {
		c.doc.Errorf(path, "%q is not a UUID; give the identifier at Apple, or leave id out", text)
	}
	return id.String()
}

// text returns what is uploaded: one spelling of each accent, and without the line break that a YAML block ends in.
func (c *compiler) text(path yamlfile.Path, what, text string, limit int) string {
	text = norm.NFC.String(strings.TrimSpace(text))
	if length := len(utf16.Encode([]rune(text))); length > limit {
		c.doc.Errorf(path, "the %s has %d characters; shorten it to Apple's limit of %d", what, length, limit)
	}
	narrow := runewidth.Condition{}
	for _, r := range text {
		// Among the symbols, those that show as emoji by themselves are the wide ones.
		switch symbol := r >= 0x2300 && r <= 0x2BFF; {
		case r >= 0x1F000 && r <= 0x1FAFF, r == 0xFE0F, r == 0x20E3, symbol && narrow.RuneWidth(r) == 2, r == '❤':
			c.doc.Errorf(path, "the %s has an emoji (%U), which Apple refuses; remove it", what, r)
			return text
		case unicode.IsControl(r) && r != '\n':
			c.doc.Errorf(path, "the %s has a control character (%U); remove it", what, r)
		case symbol:
			c.doc.Warnf(path, "the %s has the symbol %c, which Apple may take for an emoji and refuse", what, r)
		}
	}
	return text
}

func (c *compiler) knownMessage(path yamlfile.Path, name string) bool {
	_, known := c.file.Messages[name]
	if !known {
		c.doc.Errorf(path, "there is no message %q under messages; %s", name, suggest.Cure(name, slices.Sorted(maps.Keys(c.file.Messages))))
	}
	return known
}

// choice returns a value in lower case, which may be empty.
func (c *compiler) choice(path yamlfile.Path, value string, choices ...string) string {
	if value = strings.ToLower(value); value != "" && !slices.Contains(choices, value) {
		c.doc.Errorf(path, "%q cannot be used here; %s", value, suggest.Cure(value, choices))
	}
	return value
}
