// Package fakeapple plays Apple, on loopback, for the tests and the demo. It keeps subscriptions, signs their
// notifications and realtime calls, and serves reports that match them. It refuses what Apple is known to refuse.
package fakeapple

import (
	"crypto/elliptic"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/tenure/tenure/internal/apple"
)

// Vendor is the one vendor number that the fake knows.
const Vendor = "85000000"

// App is the app that subscriptions belong to unless they are told otherwise.
var App = apple.App{ID: 1234567890, BundleID: "com.example.simulated.atlas"}

// Apple is safe for concurrent use, though each Subscription belongs to one goroutine.
type Apple struct {
	*Authority
	// OffersKey has a role for offers and none for reports.
	PurchaseKey, ConnectKey, OffersKey *apple.SigningKey
	// URL is the base of all of its APIs.
	URL string

	server *httptest.Server
	client *http.Client

	mu            sync.Mutex
	subscriptions []*Subscription
	reports       reportDesk
	shop          shop
	splitRoles    bool
	stores        map[apple.Environment]*messageStore
	live          goLiveDesk
	lost          sync.Map // by request
	wrap          func(http.ResponseWriter, *http.Request, http.Handler)
	revoked       *x509.Certificate
	delivered     sync.Map // by notification UUID
	intercept     func(http.ResponseWriter, *http.Request) bool
}

// Start listens on a loopback port.
func Start() *Apple {
	const issuer = "00000000-0000-4000-8000-00000000f4ce"
	a := &Apple{
		PurchaseKey: &apple.SigningKey{IssuerID: issuer, KeyID: "PURCHASE01", Private: newKey(elliptic.P256())},
		ConnectKey:  &apple.SigningKey{IssuerID: issuer, KeyID: "CONNECT001", Private: newKey(elliptic.P256())},
		OffersKey:   &apple.SigningKey{IssuerID: issuer, KeyID: "OFFERS0001", Private: newKey(elliptic.P256())},
		client:      apple.NewHTTPClient(time.Minute),
	}
	mux := http.NewServeMux()
	mux.HandleFunc("GET /v1/salesReports", a.serveReport)
	mux.HandleFunc("POST "+OCSPPath, a.serveOCSP)
	a.serveHistories(mux)
	a.serveMessaging(mux)
	a.serveGoingLive(mux)
	a.serveCatalog(mux)
	a.servePrices(mux)
	a.serveOffers(mux)
	a.serveCodes(mux)
	a.wrap = func(w http.ResponseWriter, r *http.Request, next http.Handler) { next.ServeHTTP(w, r) }
	a.server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		a.mu.Lock()
		intercept, wrap := a.intercept, a.wrap
		a.mu.Unlock()
		if intercept != nil && intercept(w, r) {
			return
		}
		if _, lost := a.lost.LoadAndDelete(r); lost {
			wrap(httptest.NewRecorder(), r, mux)
			panic(http.ErrAbortHandler)
		}
		wrap(w, r, mux)
	}))
	a.URL = a.server.URL
	a.Authority = NewAuthority(func(leaf, intermediate *x509.Certificate) {
		leaf.OCSPServer, intermediate.OCSPServer = []string{a.URL + OCSPPath}, []string{a.URL + OCSPPath}
	})
	return a
}

// Close stops listening.
func (a *Apple) Close() {
	a.live.workers.Wait()
	a.client.CloseIdleConnections()
	a.server.Close()
}

// Intercept shows each API request to f first. If f returns true it has answered, which is how tests stage faults.
func (a *Apple) Intercept(f func(http.ResponseWriter, *http.Request) bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.intercept = f
}

// Wrap puts f around the fake's own handling of every request that is not intercepted.
func (a *Apple) Wrap(f func(w http.ResponseWriter, r *http.Request, next http.Handler)) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.wrap = f
}

// LoseAnswer is for an interceptor: the request is carried out, and then its connection breaks.
func (a *Apple) LoseAnswer(r *http.Request) { a.lost.Store(r, true) }

// OffersKeyConfig is the entry under connect that names OffersKey.
func (a *Apple) OffersKeyConfig() string {
	return fmt.Sprintf("offers_key: {issuer_id: %q, key_id: %q, private_key_file: offers.p8}", a.OffersKey.IssuerID, a.OffersKey.KeyID)
}

// WriteCredentials puts iap.p8, asc.p8, offers.p8, v1.secret and root.pem in dir.
func (a *Apple) WriteCredentials(dir string) error {
	write := func(name, kind string, der []byte) error {
		return os.WriteFile(filepath.Join(dir, name), pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}), 0o600)
	}
	return errors.Join(
		write("iap.p8", "PRIVATE KEY", must(x509.MarshalPKCS8PrivateKey(a.PurchaseKey.Private))),
		write("asc.p8", "PRIVATE KEY", must(x509.MarshalPKCS8PrivateKey(a.ConnectKey.Private))),
		write("offers.p8", "PRIVATE KEY", must(x509.MarshalPKCS8PrivateKey(a.OffersKey.Private))),
		os.WriteFile(filepath.Join(dir, "v1.secret"), []byte(SharedSecret+"\n"), 0o600),
		write("root.pem", "CERTIFICATE", a.Root.Raw),
	)
}

// Config is a tenure.yaml that goes with WriteCredentials, trusts the fake, and names no real host. It ends inside
// the `apple` section, lets realtime calls be dated in the past, and schedules nothing.
func (a *Apple) Config() string {
	return fmt.Sprintf(`listen: 127.0.0.1:0
admin_listen: 127.0.0.1:0
apps:
  - id: %d
    bundle_id: %s
    purchase_key: {issuer_id: %[3]q, key_id: %[4]q, private_key_file: iap.p8}
    shared_secret_file: v1.secret
    retention_file: retention.yaml
connect: {issuer_id: %[3]q, key_id: %[5]q, private_key_file: asc.p8, vendor_number: %[6]q, schedule: "off"}
repair: {schedule: "off"}
catalog: {schedule: "off"}
retention: {schedule: "off"}
codes: {schedule: "off"}
apple:
  extra_roots: [root.pem]
  max_request_age: 87600h
  connect_url: %[7]s
  storekit_url: %[7]s/production
  storekit_sandbox_url: %[7]s/sandbox
`, App.ID, App.BundleID, a.PurchaseKey.IssuerID, a.PurchaseKey.KeyID, a.ConnectKey.KeyID, Vendor, a.URL)
}

// claims are read apart from apple.Claims, so that a mistake there is not mirrored here.
type claims struct {
	jwt.RegisteredClaims
	Audience        string `json:"aud"`
	BundleID        string `json:"bid"`
	Nonce           string `json:"nonce"`
	ProductID       string `json:"productId"`
	OfferIdentifier string `json:"offerIdentifier"`
	TransactionID   string `json:"transactionId"`
}

func parseToken(token string, key *apple.SigningKey, audience string) (*claims, error) {
	var c claims
	parsed, err := jwt.ParseWithClaims(token, &c, func(*jwt.Token) (any, error) { return &key.Private.PublicKey, nil },
		jwt.WithValidMethods([]string{"ES256"}), jwt.WithIssuer(key.IssuerID), jwt.WithIssuedAt())
	if err != nil {
		return nil, err
	}
	if parsed.Header["kid"] != key.KeyID || parsed.Header["typ"] != "JWT" || c.Audience != audience || c.IssuedAt == nil {
		return nil, errors.New("wrong kid, typ, aud or iat")
	}
	return &c, nil
}

// bearer returns the claims of a request's token, or nil if Apple would answer 401.
func bearer(r *http.Request, key *apple.SigningKey, longest time.Duration) *claims {
	var token string
	if _, err := fmt.Sscanf(r.Header.Get("Authorization"), "Bearer %s", &token); err != nil {
		return nil
	}
	c, err := parseToken(token, key, "appstoreconnect-v1")
	if err != nil || c.ExpiresAt == nil || c.ExpiresAt.Sub(c.IssuedAt.Time) > longest {
		return nil
	}
	return c
}
