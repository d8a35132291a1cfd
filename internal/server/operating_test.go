package server_test

import (
	"crypto/tls"
	"crypto/x509"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/tenure/tenure/internal/access"
	"github.com/tenure/tenure/internal/tenuretest"
	"github.com/tenure/tenure/internal/testkit"
)

func TestACertificateIsReloadedWhenItsFilesChange(t *testing.T) {
	site := tenuretest.New(t, "apps:", "tls: {cert_file: c.pem, key_file: c.key}\nadmin_tls: {cert_file: c.pem, key_file: c.key}\napps:")
	testkit.ErrorSays(t, site.TryStart(), "c.pem", "PEM")
	first, firstKey := testkit.Certificate(t, "first")
	second, secondKey := testkit.Certificate(t, "second")
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM([]byte(first + second))
	shown := func(url string) string {
		conn, err := tls.Dial("tcp", strings.TrimPrefix(url, "https://"), &tls.Config{RootCAs: roots, MinVersion: tls.VersionTLS12, NextProtos: []string{"h2", "http/1.1"}})
		testkit.NoError(t, err)
		defer conn.Close()
		return conn.ConnectionState().PeerCertificates[0].Subject.CommonName + " " + conn.ConnectionState().NegotiatedProtocol
	}
	testkit.Write(t, site.Dir, "c.pem", first)
	testkit.Write(t, site.Dir, "c.key", firstKey)
	site.Start()
	testkit.Equal(t, "the two listeners", shown(site.URL)+", "+shown(site.AdminURL), "first http/1.1, first h2")

	testkit.Write(t, site.Dir, "c.pem", second)
	testkit.Eventually(t, "it sees half a renewal", func() bool {
		testkit.Equal(t, "meanwhile", shown(site.URL), "first http/1.1")
		return strings.Contains(site.Logs.String(), "the one before stays")
	})
	testkit.Write(t, site.Dir, "c.key", secondKey)
	testkit.Eventually(t, "it shows the new one", func() bool { return shown(site.URL) == "second http/1.1" })
}

func TestSecretsFromTheEnvironment(t *testing.T) {
	site := tenuretest.New(t, "private_key_file: iap.p8", "private_key_file: 'env:IAP'", "apps:", "secret_file: env:KEY\napps:")
	testkit.ErrorSays(t, site.TryStart(), "IAP is not set")
	t.Setenv("IAP", testkit.Read(t, site.Dir+"/iap.p8"))
	testkit.ErrorSays(t, site.TryStart(), "KEY is not set")
	t.Setenv("KEY", "tenure-key-v1:"+strings.Repeat("ab", 32))
	site.Start().Publish("messages: {m: {en-US: {header: H, body: B}}}\nrules: [{name: r, priority: 1, message: m, offer: HALF}]")
	testkit.Equal(t, "the offer", site.Ask(site.Subscriber().Request(time.Now())).Offer, "HALF")
}

func TestTheAlertRulesNameMetricsThatExist(t *testing.T) {
	site := tenuretest.Start(t)
	buy(site)
	site.Post("/apple/notifications", nil)
	site.Ask(site.Subscriber().Request(time.Now()))
	// Those with labels appear only once a job has run.
	known := site.As(access.Analyst, "GET", "/metrics", "") + testkit.Read(t, "../telemetry/telemetry.go")
	names := regexp.MustCompile(`tenure_\w+`).FindAllString(testkit.Read(t, "../../deploy/alerts.yml"), -1)
	testkit.Equal(t, "has rules", len(names) > 10, true)
	testkit.Says(t, known, names...)
}
