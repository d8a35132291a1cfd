package apple

import (
	"fmt"
	"strings"

	"golang.org/x/text/language"
)

// Territory turns a country's code of two or three letters into the three that Apple's APIs use.
func Territory(code string) (string, error) {
	switch code = strings.ToUpper(strings.TrimSpace(code)); code {
	case "XK", "XKS": // Kosovo has no ISO code
		return "XKS", nil
	case "UK":
		return "GBR", nil
	}
	region, err := language.ParseRegion(code)
	if err != nil || !region.IsCountry() || region.ISO3() == "ZZZ" {
		return "", fmt.Errorf("%.20q is not a country; use its ISO code, such as USA or DE", code)
	}
	return region.ISO3(), nil
}

// Country turns one of Apple's territories into the two letters that its reports use, or returns it as it is.
func Country(territory string) string {
	if territory == "XKS" {
		return "XK"
	}
	if region, err := language.ParseRegion(territory); err == nil {
		return region.String()
	}
	return territory
}
