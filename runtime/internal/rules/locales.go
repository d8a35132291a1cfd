package rules

import (
	"slices"
	"strings"

	lru "github.com/hashicorp/golang-lru/v2"
	"golang.org/x/text/language"

	"github.com/tenure/tenure/internal/suggest"
	"github.com/tenure/tenure/internal/yamlfile"
)

// Locales are the ones that Apple has messages in.
var Locales = strings.Fields(`ar-SA bn-BD ca cs da de-DE el en-AU en-CA en-GB en-US es-ES es-MX fi fr-CA fr-FR gu-IN he hi hr
	hu id it ja kn-IN ko ml-IN mr-IN ms nl-NL no or-IN pa-IN pl pt-BR pt-PT ro ru sk sl-SI sv ta-IN te-IN th tr uk ur-PK vi zh-Hans zh-Hant`)

var deviceLocales, _ = lru.New[string, string](2048) // fails only for a size below 1

// appleLocale returns the one of Locales that a device's locale stands for, or "" if Apple lacks its language.
func appleLocale(device string) string {
	locale, known := deviceLocales.Get(device)
	if !known {
		locale = nearest(device, Locales)
		deviceLocales.Add(device, locale)
	}
	return locale
}

// nearest picks among the choices in the same language and script: de-AT gets de-DE, but zh-TW never gets zh-Hans.
func nearest(locale string, choices []string) string {
	if slices.Contains(choices, locale) {
		return locale
	}
	plain, _, _ := strings.Cut(locale, "@") // as in en_US@rg=gbzzzz
	wanted, err := language.Parse(plain)
	if err != nil || wanted == language.Und {
		return ""
	}
	var kin []string
	var tags []language.Tag
	for _, choice := range choices {
		if tag := language.Make(choice); writing(tag) == writing(wanted) {
			kin, tags = append(kin, choice), append(tags, tag)
		}
	}
	if len(kin) <= 1 {
		return strings.Join(kin, "")
	}
	_, index, _ := language.NewMatcher(tags).Match(wanted)
	return kin[index]
}

func writing(tag language.Tag) [2]string {
	base, _ := tag.Base()
	script, _ := tag.Script()
	if name := base.String(); name != "nb" && name != "nn" {
		return [2]string{name, script.String()}
	}
	return [2]string{"no", script.String()}
}

func (c *compiler) locale(path yamlfile.Path, locale string) {
	if slices.Contains(Locales, locale) {
		return
	}
	if meant := appleLocale(locale); meant != "" {
		c.doc.Errorf(path, "Apple has no locale %q; did you mean %q?", locale, meant)
	} else {
		c.doc.Errorf(path, "Apple has no locale %q; %s", locale, suggest.Cure(locale, Locales))
	}
}
