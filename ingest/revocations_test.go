package ingest_test

import (
	"crypto/x509"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/crypto/ocsp"

	"github.com/tenure/tenure/internal/fakeapple"
	"github.com/tenure/tenure/internal/tenuretest"
	"github.com/tenure/tenure/internal/testkit"
)

func tell(t *testing.T, site *tenuretest.Site) error {
	return site.Apple.Deliver(t.Context(), site.URL, site.Subscriber().Buy(day(0), monthly, standard).Notifications...)
}

func TestARevokedChainIsRefused(t *testing.T) {
	for _, pick := range []func(*fakeapple.Apple) *x509.Certificate{
		func(a *fakeapple.Apple) *x509.Certificate { return a.Leaf },
		func(a *fakeapple.Apple) *x509.Certificate { return a.Intermediate },
	} {
		site := tenuretest.Start(t)
		site.Apple.RevokeCertificate(pick(site.Apple))
		testkit.Eventually(t, "it is refused", func() bool { return tell(t, site) != nil })
		_, err := site.Apple.Ask(t.Context(), site.URL, site.Subscriber().Request(time.Now()))
		testkit.ErrorSays(t, err, "401", "revoked")

		testkit.Eventually(t, "it is stored", func() bool {
			last, _ := site.Stream.Last(t.Context(), "tenure.v1.revocation")
			return last.Sequence > 0
		})
		site.Apple.Intercept(func(http.ResponseWriter, *http.Request) bool { return true })
		testkit.ErrorSays(t, tell(t, site.Start()), "revoked")
	}
}

func TestOnlyASignedCurrentAnswerRevokes(t *testing.T) {
	site := tenuretest.New(t)
	revoked := ocsp.Response{SerialNumber: site.Apple.Leaf.SerialNumber, Status: ocsp.Revoked, RevokedAt: ago(9), ThisUpdate: ago(1), NextUpdate: ago(-1)}
	stale, delegated := revoked, revoked
	stale.NextUpdate, delegated.Certificate = ago(1), site.Apple.Leaf
	for complaint, answer := range map[string][]byte{
		"bad OCSP signature":    fakeapple.NewAuthority().OCSPAnswer(revoked),
		"not current":           site.Apple.OCSPAnswer(stale),
		"may not sign for OCSP": site.Apple.OCSPAnswer(delegated),
		"try later":             ocsp.TryLaterErrorResponse,
	} {
		site.Apple.Intercept(func(w http.ResponseWriter, _ *http.Request) bool {
			_, err := w.Write(answer)
			return err == nil
		})
		testkit.NoError(t, tell(t, site.Start()))
		testkit.Eventually(t, "the log says "+complaint, func() bool { return strings.Contains(site.Logs.String(), complaint) })
		testkit.NoError(t, tell(t, site))
	}
}

func TestAResponderThatHangsHoldsNothingUp(t *testing.T) {
	site, asked, release := tenuretest.Start(t), &atomic.Int64{}, make(chan struct{})
	defer close(release)
	site.Apple.Intercept(func(http.ResponseWriter, *http.Request) bool {
		asked.Add(1)
		<-release
		return true
	})
	testkit.NoError(t, tell(t, site))
	testkit.Eventually(t, "the responder is asked", func() bool { return asked.Load() == 1 })
	testkit.NoError(t, tell(t, site))
	testkit.Equal(t, "the check is still waiting", strings.Contains(site.Logs.String(), "revocation check failed"), false)

	site.Configure("apple:\n", "apple:\n  revocation_checks: false\n")
	testkit.NoError(t, tell(t, site.Start()))
	site.Expect("select count(*) from notifications", "3")
	testkit.Equal(t, "questions once checks are off", asked.Load(), 1)
}
