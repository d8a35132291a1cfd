package rules

import (
	"encoding/json"
	"maps"
	"slices"
	"strings"
	"unicode/utf16"

	"github.com/google/uuid"

	"github.com/tenure/tenure/internal/suggest"
	"github.com/tenure/tenure/internal/yamlfile"
	"github.com/tenure/tenure/pipeline/event"
)

// Apple's limits. It does not say what a character is, so they are counted in UTF-16 units, the cautious choice.
const (
	maxHeader = 66
	maxBody   = 144
)

// messageNamespace is part of every derived message id, and so can never change.
var messageNamespace = uuid.MustParse("b6f0d1c4-52a7-4c0e-9a53-7e1d8c2f4b90")

var appleLocales = strings.Fields(`ar-SA bn-BD ca cs da de-DE el en-AU en-CA en-GB en-US es-ES es-MX fi fr-CA fr-FR gu-IN he hi hr
	hu id it ja kn-IN ko ml-IN mr-IN ms nl-NL no or-IN pa-IN pl pt-BR pt-PT ro ru sk sl-SI sv ta-IN te-IN th tr uk ur-PK vi zh-Hans zh-Hant`)

func (c *compiler) messages() []event.Message {
	var compiled []event.Message
	for _, name := range slices.Sorted(maps.Keys(c.file.Messages)) {
		path, byLocale := yamlfile.Path("messages").Key(name), c.file.Messages[name]
		if len(byLocale) == 0 {
			c.doc.Errorf(path, "message %q has no text; add a locale, such as `en-US: {header: …, body: …}`", name)
		}
		for _, locale := range slices.Sorted(maps.Keys(byLocale)) {
			c.locale(path.Key(locale), locale)
			m := byLocale[locale]
			compiled = append(compiled, event.Message{Name: name, Locale: locale, ID: c.messageID(path.Key(locale), m), Header: m.Header, Body: m.Body})
		}
	}
	return compiled
}

// messageID derives the id from the content unless the file gives one, since Apple cannot edit a message.
func (c *compiler) messageID(path yamlfile.Path, m message) string {
	c.length(path.Key("header"), "header", m.Header, maxHeader)
	c.length(path.Key("body"), "body", m.Body, maxBody)
	if m.ID != "" {
		id, err := uuid.Parse(m.ID)
		if err != nil {
			c.doc.Errorf(path.Key("id"), "%q is not a UUID; give the message's identifier at Apple, or leave id out", m.ID)
		}
		return id.String()
	}
	if strings.TrimSpace(m.Header) == "" || strings.TrimSpace(m.Body) == "" {
		c.doc.Errorf(path, "a message needs a header and a body, or the id of one that is already at Apple")
	}
	content, _ := json.Marshal([]string{m.Header, m.Body}) // strings always encode
	return uuid.NewSHA1(messageNamespace, content).String()
}

func (c *compiler) length(path yamlfile.Path, what, text string, limit int) {
	if length := len(utf16.Encode([]rune(text))); length > limit {
		c.doc.Errorf(path, "the %s has %d characters; shorten it to Apple's limit of %d", what, length, limit)
	}
}

func (c *compiler) locale(path yamlfile.Path, locale string) {
	if slices.Contains(appleLocales, locale) {
		return
	}
	language := func(code string) string {
		first, _, _ := strings.Cut(strings.ToLower(strings.ReplaceAll(code, "_", "-")), "-")
		return first
	}
	choices := slices.DeleteFunc(slices.Clone(appleLocales), func(known string) bool { return language(known) != language(locale) })
	if len(choices) == 0 {
		choices = appleLocales
	}
	c.doc.Errorf(path, "Apple has no locale %q; %s", locale, suggest.Cure(locale, choices))
}

func (c *compiler) knownMessage(path yamlfile.Path, name string) bool {
	_, known := c.file.Messages[name]
	if !known {
		c.doc.Errorf(path, "there is no message %q under messages; %s", name, suggest.Cure(name, slices.Sorted(maps.Keys(c.file.Messages))))
	}
	return known
}
