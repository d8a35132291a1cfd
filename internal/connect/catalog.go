package connect

import (
	"context"
	"strings"
)

const fullPage = "?limit=200"

// App holds an app's attributes.
type App struct {
	Name     string `json:"name"`
	BundleID string `json:"bundleId"`
	SKU      string `json:"sku"`
}

// Group holds a subscription group's attributes.
type Group struct {
	Name string `json:"referenceName"`
}

// Subscription holds a subscription's attributes.
type Subscription struct {
	Name           string `json:"name"`
	ProductID      string `json:"productId"`
	State          string `json:"state"`
	Period         string `json:"subscriptionPeriod"`
	Level          int64  `json:"groupLevel"`
	FamilySharable bool   `json:"familySharable"`
}

// Terms are what every kind of offer has.
type Terms struct {
	Duration string `json:"duration"`
	Mode     string `json:"offerMode"`
	PlanType string `json:"targetSubscriptionPlanType,omitempty"`
}

// PromotionalOffer holds a promotional offer's attributes.
type PromotionalOffer struct {
	Terms
	Name    string `json:"name"`
	OfferID string `json:"offerCode"` // its identifier; nothing to do with offer codes
	Periods int64  `json:"numberOfPeriods"`
}

// IntroductoryOffer holds the attributes of one territory's introductory offer.
type IntroductoryOffer struct {
	Terms
	Periods   int64  `json:"numberOfPeriods"`
	StartDate string `json:"startDate"`
	EndDate   string `json:"endDate"`
}

// WinBackOffer holds a win-back offer's attributes.
type WinBackOffer struct {
	Terms
	Name            string     `json:"referenceName"`
	OfferID         string     `json:"offerId"`
	Periods         int64      `json:"periodCount"`
	PaidMonths      int64      `json:"customerEligibilityPaidSubscriptionDurationInMonths"`
	LapsedMonths    MonthRange `json:"customerEligibilityTimeSinceLastSubscribedInMonths"`
	WaitMonths      int64      `json:"customerEligibilityWaitBetweenOffersInMonths,omitempty"`
	StartDate       string     `json:"startDate"`
	EndDate         string     `json:"endDate,omitempty"`
	Priority        string     `json:"priority"`
	PromotionIntent string     `json:"promotionIntent,omitempty"`
}

// A MonthRange includes both ends.
type MonthRange struct {
	Min int64 `json:"minimum"`
	Max int64 `json:"maximum"`
}

// CodeOffer holds the attributes of the offer that offer codes redeem.
type CodeOffer struct {
	Terms
	Name          string   `json:"name"`
	Periods       int64    `json:"numberOfPeriods"`
	Eligibilities []string `json:"customerEligibilities"`
	Stacking      string   `json:"offerEligibility"`
	AutoRenew     *bool    `json:"autoRenewEnabled,omitempty"` // nil means true
	Active        *bool    `json:"active,omitempty"`           // never sent
}

// App reads one app.
func (c *Client) App(ctx context.Context, id string) (Resource[App], error) {
	return one[App](ctx, c, at("apps", id, ""))
}

// Groups lists an app's subscription groups.
func (c *Client) Groups(ctx context.Context, appID string) ([]Resource[Group], error) {
	return list[Group](ctx, c, at("apps", appID, "/subscriptionGroups"+fullPage))
}

// Subscriptions lists a group's subscriptions.
func (c *Client) Subscriptions(ctx context.Context, groupID string) ([]Resource[Subscription], error) {
	return list[Subscription](ctx, c, at("subscriptionGroups", groupID, "/subscriptions"+fullPage))
}

// PromotionalOffers lists those of a subscription.
func (c *Client) PromotionalOffers(ctx context.Context, subscriptionID string) ([]Resource[PromotionalOffer], error) {
	return list[PromotionalOffer](ctx, c, at("subscriptions", subscriptionID, "/promotionalOffers"+fullPage))
}

// IntroductoryOffers lists those of a subscription, each with its territory.
func (c *Client) IntroductoryOffers(ctx context.Context, subscriptionID string) ([]Resource[IntroductoryOffer], error) {
	return list[IntroductoryOffer](ctx, c, at("subscriptions", subscriptionID, "/introductoryOffers"+fullPage+"&include=territory"))
}

// WinBackOffers lists those of a subscription, with all of their attributes or only the named ones.
func (c *Client) WinBackOffers(ctx context.Context, subscriptionID string, fields ...string) ([]Resource[WinBackOffer], error) {
	return list[WinBackOffer](ctx, c, at("subscriptions", subscriptionID, strings.TrimSuffix("/winBackOffers"+fullPage+"&"+selecting(WinBackKind, fields), "&")))
}

// CodeOffers lists those of a subscription, inactive ones too.
func (c *Client) CodeOffers(ctx context.Context, subscriptionID string) ([]Resource[CodeOffer], error) {
	return list[CodeOffer](ctx, c, at("subscriptions", subscriptionID, "/offerCodes"+fullPage))
}
