package event

import "slices"

// Columns that several reports share.
var (
	product = []Column{
		{Header: "App Name", Note: "Changes over time; group by the id."},
		{Header: "App Apple ID", Kind: AppleIDColumn, Required: true},
		{Header: "Subscription Name"},
		{Header: "Subscription Apple ID", Kind: AppleIDColumn, Required: true},
	}
	plan = []Column{
		{Header: "Subscription Group ID", Kind: AppleIDColumn},
		{Header: "Standard Subscription Duration", Aliases: []string{"Subscription Duration"}},
	}
	offerName = []Column{
		{Header: "Subscription Offer Name", Aliases: []string{"Promotional Offer Name"}, Note: "The reference name of an offer of any kind."},
		{Header: "Promotional Offer ID", Note: "For an offer code: the custom code, or the reference name."},
	}
	offerTerms = []Column{
		{Header: "Subscription Offer Type", Aliases: []string{"Introductory Price Type"}, Note: "The payment mode, not the kind of offer."},
		{Header: "Subscription Offer Duration", Aliases: []string{"Introductory Price Duration"}},
	}
	prices = []Column{
		{Header: "Customer Price", Kind: MoneyColumn, Required: true, Note: "Per unit, in customer_currency."},
		{Header: "Customer Currency", Required: true},
		{Header: "Developer Proceeds", Kind: MoneyColumn, Required: true, Note: "Per unit, in proceeds_currency."},
		{Header: "Proceeds Currency", Required: true},
	}
	circumstances = []Column{{Header: "Preserved Pricing"}, {Header: "Proceeds Reason"}, {Header: "Client"}, {Header: "Device"}}
	contingentApp = []Column{{Header: "Contingent App Name"}}
)

// Layouts lists the six reports. Sales comes first because it is the one that proves a vendor number.
var Layouts = []*Layout{
	{
		Name: "sales", Type: "SALES", SubType: "SUMMARY", Version: "1_0", DateColumn: "end_date",
		Columns: slices.Concat([]Column{
			{Header: "Provider"},
			{Header: "Provider Country"},
			{Header: "SKU", Required: true, Note: "For a subscription, its product id."},
			{Header: "Developer"},
			{Header: "Title"},
			{Header: "Version"},
			{Header: "Product Type Identifier", Required: true, Note: "IAY and IAY-M are auto-renewable subscriptions."},
			{Header: "Units", Kind: CountColumn, Required: true, Note: "Negative for a refund, 0 for a partial refund."},
			{Header: "Developer Proceeds", Kind: MoneyColumn, Required: true, Note: "Per unit, and positive on a refund; sum proceeds instead."},
			{Header: "Begin Date", Kind: DateColumn, Required: true},
			{Header: "End Date", Kind: DateColumn, Required: true},
			{Header: "Customer Currency", Required: true},
			{Header: "Country Code"},
			{Header: "Currency of Proceeds", Required: true},
			{Header: "Apple Identifier", Kind: AppleIDColumn, Required: true, Note: "The id of the app, or of the in-app purchase."},
			{Header: "Customer Price", Kind: MoneyColumn, Required: true, Note: "Per unit, and negative on a refund; multiply by abs(units)."},
			{Header: "Promo Code"},
			{Header: "Parent Identifier", Note: "For an in-app purchase, the SKU of its app."},
			{Header: "Subscription", Note: "New or Renewal. The first payment after a free trial is a Renewal."},
			{Header: "Period"},
			{Header: "Category"},
			{Header: "CMB"},
			{Header: "Supported Platforms"},
			{Header: "Order Type"},
		}, circumstances, contingentApp),
	},
	{
		Name: "subscription", Type: "SUBSCRIPTION", SubType: "SUMMARY", Version: "1_3",
		Columns: slices.Concat(product, plan, offerName, prices, circumstances, []Column{
			{Header: "State"},
			{Header: "Country"},
			{Header: "Active Standard Price Subscriptions", Kind: CountColumn, Required: true},
			{Header: "Active Free Trial Introductory Offer Subscriptions", Kind: CountColumn},
			{Header: "Active Pay Up Front Introductory Offer Subscriptions", Kind: CountColumn},
			{Header: "Active Pay As You Go Introductory Offer Subscriptions", Kind: CountColumn},
			{Header: "Free Trial Promotional Offer Subscriptions", Kind: CountColumn},
			{Header: "Pay Up Front Promotional Offer Subscriptions", Kind: CountColumn},
			{Header: "Pay As You Go Promotional Offer Subscriptions", Kind: CountColumn},
			{Header: "Free Trial Offer Code Subscriptions", Kind: CountColumn},
			{Header: "Pay Up Front Offer Code Subscriptions", Kind: CountColumn},
			{Header: "Pay As You Go Offer Code Subscriptions", Kind: CountColumn},
			{Header: "Marketing Opt-Ins", Kind: CountColumn},
			{Header: "Billing Retry", Kind: CountColumn, Note: "Not part of the active counts."},
			{Header: "Grace Period", Kind: CountColumn},
			{Header: "Subscribers", Kind: CountColumn, Note: "People with access. Blank on small rows, so its sum is too low."},
			{Header: "Free Trial Win-back Offers", Kind: CountColumn},
			{Header: "Pay Up Front Win-back Offers", Kind: CountColumn},
			{Header: "Pay As You Go Win-back Offers", Kind: CountColumn},
		}, contingentApp),
	},
	{
		Name: "event", Type: "SUBSCRIPTION_EVENT", SubType: "SUMMARY", Version: "1_3", DateColumn: "event_date",
		Columns: slices.Concat([]Column{
			{Header: "Event Date", Kind: DateColumn, Required: true, Note: "Can be a day before or after report_date."},
			{Header: "Event", Required: true},
		}, product, plan, offerName, offerTerms, circumstances, []Column{
			{Header: "Marketing Opt-In"},
			{Header: "Marketing Opt-In Duration"},
			{Header: "Consecutive Paid Periods", Kind: CountColumn},
			{Header: "Original Start Date", Kind: DateColumn},
			{Header: "State"},
			{Header: "Country"},
			{Header: "Previous Subscription Name"},
			{Header: "Previous Subscription Apple ID", Kind: AppleIDColumn},
			{Header: "Days Before Canceling", Kind: CountColumn},
			{Header: "Cancellation Reason"},
			{Header: "Days Canceled", Kind: CountColumn},
			{Header: "Quantity", Kind: CountColumn, Required: true, Note: "Sum this; never count rows."},
			{Header: "Paid Service Days Recovered", Kind: CountColumn},
		}, contingentApp),
	},
	{
		Name: "subscriber", Type: "SUBSCRIBER", SubType: "DETAILED", Version: "1_3", DateColumn: "event_date",
		Columns: slices.Concat([]Column{
			{Header: "Event Date", Kind: DateColumn, Required: true, Note: "Can be a day after report_date."},
		}, product, plan, offerName, offerTerms, prices, circumstances, []Column{
			{Header: "Marketing Opt-In Duration"},
			{Header: "Country"},
			{Header: "Subscriber ID", Kind: HashedColumn, Required: true, Note: "Hashed. Nothing links it to the subscriber of other views."},
			{Header: "Subscriber ID Reset"},
			{Header: "Refund"},
			{Header: "Purchase Date", Kind: DateColumn, Note: "On a refund, the day of the refunded purchase."},
			{Header: "Units", Kind: CountColumn, Required: true, Note: "0 for a partial refund."},
		}, contingentApp),
	},
	{
		Name: "redemption", Type: "SUBSCRIPTION_OFFER_CODE_REDEMPTION", SubType: "SUMMARY", Version: "1_0", DateColumn: "date",
		Columns: slices.Concat([]Column{{Header: "Date", Kind: DateColumn, Required: true}}, product, []Column{
			{Header: "Offer Reference Name", Required: true},
			{Header: "Offer Code", Note: "The custom code; blank for one-time-use codes."},
			{Header: "Territory"},
			{Header: "Redemptions", Kind: CountColumn, Required: true},
		}),
	},
	{
		Name: "win_back_eligibility", Type: "WIN_BACK_ELIGIBILITY", SubType: "SUMMARY", Version: "1_0",
		Columns: slices.Concat(product, plan, []Column{
			{Header: "Paid Subscription Tenure", Kind: CountColumn, Required: true, Note: "Whole months."},
			{Header: "Time Since Last Subscribed", Kind: CountColumn, Required: true, Note: "Whole months."},
			{Header: "Has Previously Redeemed Win-Back Offer"},
			{Header: "Time Since Last Win-Back Offer", Kind: CountColumn, Note: "Whole months."},
			{Header: "Territory"},
			{Header: "Churned Subscription Count", Kind: CountColumn, Required: true, Note: "Apple leaves out rows under 5, so sums are lower bounds."},
		}),
	},
}
