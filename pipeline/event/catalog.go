package event

import "strconv"

// CatalogSubject is where an app's catalog is published. It is the same for both environments.
func CatalogSubject(appID int64) string { return CatalogPrefix + strconv.FormatInt(appID, 10) }

// A CatalogEntry is one subscription of an app's catalog, or a group or an app that has none. A catalog is published
// whole whenever it has changed, and counts once all of its entries are stored.
type CatalogEntry struct {
	App      CatalogApp `json:"app"`
	SyncedAt Millis     `json:"synced_at"`
	Entries  int64      `json:"entries"`
	Product  Product    `json:"product"`
}

// A CatalogApp is an app in App Store Connect.
type CatalogApp struct {
	ID       int64  `json:"id"`
	Name     string `json:"name"`
	BundleID string `json:"bundle_id"`
	SKU      string `json:"sku"`
}

// A Product is a subscription in App Store Connect. The values of its enums are Apple's.
type Product struct {
	GroupID        string         `json:"group_id,omitempty"`
	GroupName      string         `json:"group_name,omitempty"`
	AppleID        string         `json:"apple_id,omitempty"`
	ID             string         `json:"id,omitempty"`
	Name           string         `json:"name,omitempty"`
	State          string         `json:"state,omitempty"`
	Period         string         `json:"period,omitempty"`
	Level          int64          `json:"level,omitempty"` // 1 is the highest
	FamilySharable bool           `json:"family_sharable,omitempty"`
	Offers         []CatalogOffer `json:"offers,omitempty"`
}

// A CatalogOffer is an offer of any kind. Introductory offers with the same terms are one, with many territories.
type CatalogOffer struct {
	Kind    string `json:"kind"`
	AppleID string `json:"apple_id"`
	// Offer is what transactions call it, and Name what reports do.
	Offer       string   `json:"offer,omitempty"`
	Name        string   `json:"name,omitempty"`
	Mode        string   `json:"mode"`
	Duration    string   `json:"duration"` // of one period
	Periods     int64    `json:"periods"`
	StartDate   Date     `json:"start_date,omitempty"`
	EndDate     Date     `json:"end_date,omitempty"`
	Territories []string `json:"territories,omitempty"`

	// Offer codes only.
	Eligibilities []string `json:"eligibilities,omitempty"`
	Stacks        bool     `json:"stacks,omitempty"`
	NoRenewal     bool     `json:"no_renewal,omitempty"`
	Inactive      bool     `json:"inactive,omitempty"`

	// Win-back offers only.
	PaidMonths      int64 `json:"paid_months,omitempty"`
	LapsedMonthsMin int64 `json:"lapsed_months_min,omitempty"`
	LapsedMonthsMax int64 `json:"lapsed_months_max,omitempty"`
	WaitMonths      int64 `json:"wait_months,omitempty"`
}
