package fakeapple

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/shopspring/decimal"

	"github.com/tenure/tenure/internal/apple"
)

const (
	groupID = "21000001"
	appName = "Atlas (simulated)"
	appSKU  = "ATLAS"
)

// An entry is one event in Apple's books, from which the reports are made.
type entry struct {
	at            time.Time
	name          string
	period        *period
	paidPeriods   int
	status        int64 // afterwards
	charged       bool
	refundPercent int64
	cancelReason  string
}

func (s *Subscription) record(at time.Time, name string, p *period) *entry {
	s.entries = append(s.entries, entry{at: at, name: name, period: p, paidPeriods: s.paidPeriods, status: s.status})
	return &s.entries[len(s.entries)-1]
}

// A sheet adds up rows that are alike. "#" in a row stands for its count.
type sheet struct {
	header string
	counts map[string]int
}

// The headers are Apple's, written out here so that the fake does not depend on Tenure's own lists.
const (
	productHeader = "App Name,App Apple ID,Subscription Name,Subscription Apple ID"
	planHeader    = productHeader + ",Subscription Group ID,Standard Subscription Duration"
	priceHeader   = "Customer Price,Customer Currency,Developer Proceeds,Proceeds Currency"
)

var offerCounts = []string{
	"Active Standard Price Subscriptions",
	"Active Free Trial Introductory Offer Subscriptions", "Active Pay Up Front Introductory Offer Subscriptions", "Active Pay As You Go Introductory Offer Subscriptions",
	"Free Trial Promotional Offer Subscriptions", "Pay Up Front Promotional Offer Subscriptions", "Pay As You Go Promotional Offer Subscriptions",
	"Free Trial Offer Code Subscriptions", "Pay Up Front Offer Code Subscriptions", "Pay As You Go Offer Code Subscriptions",
	"Free Trial Win-back Offers", "Pay Up Front Win-back Offers", "Pay As You Go Win-back Offers",
	"Billing Retry", "Grace Period",
}

var reportHeaders = map[string]string{
	"SALES": "Provider,Provider Country,SKU,Title,Product Type Identifier,Units,Developer Proceeds,Begin Date,End Date,Customer Currency," +
		"Country Code,Currency of Proceeds,Apple Identifier,Customer Price,Parent Identifier,Subscription,Period,Device",
	"SUBSCRIPTION": planHeader + ",Subscription Offer Name," + priceHeader + ",Device,Country," + strings.Join(offerCounts, ","),
	"SUBSCRIPTION_EVENT": "Event Date,Event," + planHeader + ",Subscription Offer Name,Promotional Offer ID,Subscription Offer Type," +
		"Subscription Offer Duration,Consecutive Paid Periods,Device,Country,Previous Subscription Apple ID,Cancellation Reason,Quantity",
	"SUBSCRIBER": "Event Date," + planHeader + ",Subscription Offer Name,Promotional Offer ID,Subscription Offer Type,Subscription Offer Duration," + priceHeader +
		",Device,Country,Subscriber ID,Refund,Purchase Date,Units",
	"SUBSCRIPTION_OFFER_CODE_REDEMPTION": "Date," + productHeader + ",Offer Reference Name,Offer Code,Territory,Redemptions",
	"WIN_BACK_ELIGIBILITY":               planHeader + ",Paid Subscription Tenure,Time Since Last Subscribed,Territory,Churned Subscription Count",
}

// buildReport returns one Pacific day's report, or "" if it has no rows.
func buildReport(reportType string, day time.Time, subscriptions []*Subscription) string {
	start := time.Date(day.Year(), day.Month(), day.Day(), 0, 0, 0, 0, apple.Pacific)
	end := start.AddDate(0, 0, 1)
	sh := sheet{header: reportHeaders[reportType], counts: map[string]int{}}
	for _, s := range subscriptions {
		if s.Environment != apple.Production || s.FamilyShared {
			continue
		}
		var last *entry // of the running period, by the end of the day
		for i, e := range s.entries {
			if e.at.Before(end) && (e.refundPercent == 0 || e.status == apple.StatusRevoked) {
				last = &s.entries[i]
			}
			if !e.at.Before(start) && e.at.Before(end) {
				sh.addEntry(reportType, day, s, e)
			}
		}
		if last != nil {
			sh.addStanding(reportType, end, s, *last)
		}
	}
	var lines []string
	for _, row := range slices.Sorted(maps.Keys(sh.counts)) {
		// Apple leaves small groups out of the eligibility report.
		if reportType != "WIN_BACK_ELIGIBILITY" || sh.counts[row] >= 5 {
			lines = append(lines, strings.Replace(row, "#", strconv.Itoa(sh.counts[row]), 1)+"\n")
		}
	}
	if len(lines) == 0 {
		return ""
	}
	return strings.ReplaceAll(sh.header, ",", "\t") + "\n" + strings.Join(lines, "")
}

// add writes a blank as one space, as Apple often does.
func (sh sheet) add(groups ...[]string) {
	cells := slices.Concat(groups...)
	for i, cell := range cells {
		if cell == "" {
			cells[i] = " "
		}
	}
	sh.counts[strings.Join(cells, "\t")]++
}

func (s *Subscription) planCells(p *period) []string {
	return []string{appName, fmt.Sprint(s.App.ID), p.product.ID, fmt.Sprint(p.product.AppleID), groupID, p.product.Length.String()}
}

func (s *Subscription) device() string { return [...]string{"iPhone", "iPhone", "iPad"}[s.number%3] }

// priceCells has a negative price and positive proceeds for a refund.
func (e entry) priceCells() []string {
	price, sign := decimal.New(*e.period.Price, -3), ""
	if e.refundPercent > 0 {
		price, sign = price.Mul(decimal.New(e.refundPercent, -2)), "-"
	}
	return []string{sign + price.StringFixed(2), e.period.Currency, price.Mul(decimal.New(7, -1)).StringFixed(2), e.period.Currency}
}

func (sh sheet) addEntry(reportType string, day time.Time, s *Subscription, e entry) {
	p, iso, country := e.period, day.Format(time.DateOnly), s.Storefront.Alpha2
	plan, prices, moved := s.planCells(p), e.priceCells(), e.charged || e.refundPercent > 0
	units, refund, bought := "#", "", ""
	if e.refundPercent > 0 {
		units, refund, bought = "-#", "Yes", apple.ReportDay(p.PurchaseDate.Time()).Format(time.DateOnly)
		if e.refundPercent < 100 {
			units = "0"
		}
	}
	index := slices.Index(s.periods, p)
	switch {
	case reportType == "SALES" && moved:
		us, kind := day.Format("01/02/2006"), map[string]string{"PURCHASE": "New", "RENEWAL": "Renewal"}[p.Reason]
		sh.add([]string{
			"APPLE", "US", p.product.ID, p.product.ID, "IAY", units, prices[2], us, us, p.Currency,
			country, p.Currency, plan[3], prices[0], appSKU, kind, plan[5], s.device(),
		})
		if index == 0 && e.charged { // the download that came before
			sh.add([]string{"APPLE", "US", appSKU, appName, "1F", "#", "0.00", us, us, p.Currency, country, "", plan[1], "0.00", "", "", "", s.device()})
		}
	case reportType == "SUBSCRIBER" && moved:
		sh.add([]string{iso}, plan, []string{p.offer.referenceName(), p.offer.promotionalID(), p.offer.modeName(), p.offer.durationName()}, prices,
			[]string{s.device(), country, fmt.Sprintf("%s%06d", SubscriberIDPrefix, s.number), refund, bought, units})
	case reportType == "SUBSCRIPTION_EVENT":
		// The offer columns stay filled after the offer has ended.
		offer := p.offer
		for i := index; i >= 0 && offer == Standard; i-- {
			if offer = s.periods[i].offer; s.periods[i].Reason == "PURCHASE" && (i == 0 || !s.periods[i-1].IsUpgraded) {
				break
			}
		}
		previous := ""
		if e.charged && index > 0 && s.periods[index-1].product != p.product {
			previous = fmt.Sprint(s.periods[index-1].product.AppleID)
		}
		sh.add([]string{iso, e.name}, plan,
			[]string{offer.referenceName(), cmp.Or(offer.CustomCode, offer.Name), offer.modeName(), offer.durationName(), strconv.Itoa(e.paidPeriods), s.device(), country, previous, e.cancelReason, "#"})
	case reportType == "SUBSCRIPTION_OFFER_CODE_REDEMPTION" && e.charged && p.offer.Type == apple.OfferCode && (index == 0 || s.periods[index-1].offer != p.offer):
		sh.add([]string{iso}, plan[:4], []string{p.offer.Name, p.offer.CustomCode, country, "#"})
	}
}

func (sh sheet) addStanding(reportType string, at time.Time, s *Subscription, last entry) {
	p := last.period
	switch {
	case reportType == "WIN_BACK_ELIGIBILITY" && last.status == apple.StatusExpired:
		sh.add(s.planCells(p), []string{strconv.Itoa(last.paidPeriods), strconv.Itoa(int(at.Sub(last.at).Hours() / 24 / 30)), s.Storefront.Alpha2, "#"})
	case reportType == "SUBSCRIPTION" && last.status != apple.StatusExpired && last.status != apple.StatusRevoked:
		counts, column := slices.Repeat([]string{"0"}, len(offerCounts)), 0
		switch {
		case last.status == apple.StatusBillingRetry:
			column = len(offerCounts) - 2
		case last.status == apple.StatusGracePeriod:
			column = len(offerCounts) - 1
		case p.offer != Standard:
			kind := [...]int{0, 0, 1, 2, 3, 1}[p.offer.Type]
			column = 1 + 3*kind + slices.Index([]string{FreeTrial, PayUpFront, PayAsYouGo}, p.offer.Mode)
		}
		counts[column] = "#"
		sh.add(s.planCells(p), []string{p.offer.referenceName()}, last.priceCells(), []string{s.device(), s.Storefront.Alpha2}, counts)
	}
}
