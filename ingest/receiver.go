// Package ingest turns what Apple sends, and what it gives when asked, into events in the stream.
package ingest

import (
	"net/http"
	"time"

	"github.com/tenure/tenure/internal/admission"
	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/config"
	"github.com/tenure/tenure/internal/secret"
	"github.com/tenure/tenure/internal/telemetry"
	"github.com/tenure/tenure/pipeline/event"
	"github.com/tenure/tenure/pipeline/stream"
)

// Route is the pattern to serve a Receiver under.
const Route = "POST /apple/notifications"

// A real notification is about 19 KB. The event made from the largest one must fit in a NATS message.
const maxNotificationBytes = 512 << 10

// A Receiver answers App Store Server Notifications, V2 and V1, with 200 only once the stream has the event on disk.
// A repeat is stored again; the warehouse drops it.
type Receiver struct {
	apps      []apple.App
	secrets   map[apple.App]string
	forwarder *Forwarder
	key       *secret.Key
	verifier  *apple.Verifier
	telemetry *telemetry.Telemetry
	gate      *admission.Gate
	writer    *stream.Writer[event.Notification]
}

// NewReceiver accepts notifications for the configured apps, in both environments.
func NewReceiver(cfg *config.Config, s *stream.Stream, key *secret.Key, verifier *apple.Verifier, forwarder *Forwarder, t *telemetry.Telemetry) *Receiver {
	secrets := map[apple.App]string{}
	for _, app := range cfg.Apps {
		secrets[app.Identity()] = app.SharedSecret
	}
	gate, writer := admission.NewGate(maxNotificationBytes, time.Second), stream.NewWriter[event.Notification](s, event.NotificationSubject)
	writer.MoreComing = gate.Busy
	return &Receiver{
		apps: cfg.Identities(), secrets: secrets, forwarder: forwarder, key: key, verifier: verifier, telemetry: t,
		writer: writer, gate: gate,
	}
}

func (r *Receiver) ServeHTTP(w http.ResponseWriter, req *http.Request) {
	started := time.Now()
	if err := r.gate.Admit(req, func() error { return r.receive(w, req) }); err != nil {
		r.telemetry.Refuse(w, telemetry.Notifications, err)
		return
	}
	r.telemetry.Stored.Inc()
	r.telemetry.NotificationSeconds.Observe(time.Since(started).Seconds())
}

func (r *Receiver) receive(w http.ResponseWriter, req *http.Request) error {
	body, err := apple.ReadBody(w, req, maxNotificationBytes)
	if err != nil {
		return err
	}
	var n event.Notification
	if err := r.gate.Work(func() (err error) { n, err = r.authenticate(body); return err }); err != nil {
		return err
	}
	if err := r.writer.Write(req.Context(), n); err != nil {
		return err
	}
	return r.forwarder.add(req.Context(), n, body)
}

func (r *Receiver) authenticate(body []byte) (event.Notification, error) {
	if apple.IsV1(body) {
		n, err := apple.ReadV1(body, r.apps, r.secrets)
		if err != nil {
			return event.Notification{}, err
		}
		return notificationV1Event(r.key, n), nil
	}
	token, err := apple.SignedPayload(body)
	if err != nil {
		return event.Notification{}, err
	}
	n, err := r.verifier.Notification(token, r.apps)
	if err != nil {
		return event.Notification{}, err
	}
	return notificationEvent(r.key, n), nil
}
