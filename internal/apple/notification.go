package apple

import (
	"bytes"
	"cmp"
	"encoding/json"
	"maps"
	"slices"
	"strings"
)

// An Envelope is the outer payload of a V2 notification.
type Envelope struct {
	Signed
	Type    string `json:"notificationType"`
	Subtype string `json:"subtype,omitempty"`
	UUID    string `json:"notificationUUID"`
	Version string `json:"version,omitempty"`
	Data    *Data  `json:"data,omitempty"`
}

// Data is what Tenure reads from an envelope's one object, be it data, summary, appData or a kind still to come.
type Data struct {
	SignedSubscription
	AppAppleID            int64       `json:"appAppleId,omitempty"`
	BundleID              string      `json:"bundleId"`
	Environment           Environment `json:"environment,omitempty"`
	ExternalPurchaseID    string      `json:"externalPurchaseId,omitempty"`
	OriginalTransactionID string      `json:"originalTransactionId,omitempty"`
}

// A Notification has been verified, inner payloads included, and is for one of our apps.
type Notification struct {
	Subscription
	Type, Subtype, UUID   string
	SignedDate            Millis
	App                   App
	Environment           Environment
	OriginalTransactionID string // empty if it concerns no single purchase
	// EnvelopeJSON is the decoded envelope with the two inner tokens blanked, as they are large and decoded apart.
	EnvelopeJSON []byte
}

// Notification verifies a V2 notification for any of apps, in either environment.
func (v *Verifier) Notification(token string, apps []App) (*Notification, error) {
	var envelope Envelope
	if err := v.Verify(token, &envelope); err != nil {
		return nil, err
	}
	data := envelope.object()
	if data == nil || envelope.Type == "" || envelope.UUID == "" {
		return nil, Refuse(Malformed, "the payload is not a notification: it lacks a type, a UUID or a bundle id")
	}
	app, env, err := data.identify(apps)
	if err != nil {
		return nil, err
	}
	subscription, err := v.Subscription(data.SignedSubscription, app, env)
	if err != nil {
		return nil, err
	}

	n := &Notification{
		Subscription: subscription,
		Type:         envelope.Type, Subtype: envelope.Subtype, UUID: strings.ToLower(envelope.UUID),
		SignedDate: envelope.SignedDate, App: app, Environment: env,
		OriginalTransactionID: data.OriginalTransactionID, EnvelopeJSON: envelope.JSON,
	}
	// Early notifications have no date of their own. An inner date, unlike the clock, is the same on a retry.
	if t := n.Transaction; t != nil {
		n.OriginalTransactionID, n.SignedDate = t.OriginalTransactionID, cmp.Or(n.SignedDate, t.SignedDate)
		n.EnvelopeJSON = bytes.Replace(n.EnvelopeJSON, asBytes(data.SignedTransactionInfo), nil, 1)
	}
	if r := n.Renewal; r != nil {
		n.OriginalTransactionID, n.SignedDate = r.OriginalTransactionID, cmp.Or(n.SignedDate, r.SignedDate)
		n.EnvelopeJSON = bytes.Replace(n.EnvelopeJSON, asBytes(data.SignedRenewalInfo), nil, 1)
	}
	n.SignedDate = cmp.Or(n.SignedDate, At(v.Now()))
	return n, nil
}

// object finds the envelope's one object by its bundle id, so that a kind Apple adds is kept rather than refused.
func (e *Envelope) object() *Data {
	if e.Data != nil {
		return e.Data
	}
	var members map[string]json.RawMessage
	if json.Unmarshal(e.JSON, &members) != nil {
		return nil
	}
	for _, name := range slices.Sorted(maps.Keys(members)) {
		var data Data
		if json.Unmarshal(members[name], &data) == nil && data.BundleID != "" {
			return &data
		}
	}
	return nil
}

func (d *Data) identify(apps []App) (App, Environment, error) {
	env := d.Environment
	if env == "" && d.ExternalPurchaseID != "" {
		env = Production
		if strings.HasPrefix(d.ExternalPurchaseID, "SANDBOX") {
			env = Sandbox
		}
	}
	app, err := FindApp(apps, d.BundleID)
	if err != nil {
		return App{}, "", err
	}
	// Sandbox notifications may leave the app id out.
	if d.AppAppleID != app.ID && (d.AppAppleID != 0 || env == Production) {
		return App{}, "", Refuse(WrongApp, "appAppleId is %d, but %s is configured with id %d", d.AppAppleID, app.BundleID, app.ID)
	}
	if !slices.Contains(Environments, env) {
		return App{}, "", Refuse(WrongEnvironment, "the environment is %.20q, not Production or Sandbox", env)
	}
	return app, env, nil
}

// FindApp looks an app up by bundle id.
func FindApp(apps []App, bundleID string) (App, error) {
	for _, app := range apps {
		if app.BundleID == bundleID {
			return app, nil
		}
	}
	return App{}, Refuse(WrongApp, "bundle id %.80q is not under apps in the configuration", bundleID)
}
