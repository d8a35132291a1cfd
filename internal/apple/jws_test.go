package apple_test

import (
	"crypto/x509"
	"encoding/json"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/fakeapple"
	"github.com/tenure/tenure/internal/testkit"
)

func dated(year int) apple.Signed {
	return apple.Signed{SignedDate: apple.At(time.Date(year, 6, 1, 0, 0, 0, 0, time.UTC))}
}

func TestForgeries(t *testing.T) {
	good, stranger := fakeapple.NewAuthority(), fakeapple.NewAuthority()
	notCA := fakeapple.NewAuthority(func(_, intermediate *x509.Certificate) { intermediate.IsCA = false })
	v := apple.NewVerifier([]*x509.Certificate{good.Root, notCA.Root})
	genuine := strings.Split(good.Sign(dated(2025)), ".")
	other := strings.Split(good.Sign(dated(2024)), ".")

	for _, c := range []struct {
		name, token string
		want        apple.Reason
	}{
		{"genuine, which fills the cache", strings.Join(genuine, "."), accepted},
		{"another payload under a cached chain", genuine[0] + "." + other[1] + "." + genuine[2], apple.BadSignature},
		{"another key under a cached chain", stranger.SignUnder(genuine[0], dated(2025)), apple.BadSignature},
		{"a chain with a root of its own", stranger.Sign(dated(2025)), apple.UntrustedChain},
		{"a chain that only names our root", stranger.SignUnder(fakeapple.Header("ES256", stranger.Leaf, stranger.Intermediate, good.Root), dated(2025)), apple.UntrustedChain},
		{"an intermediate that is no CA", notCA.Sign(dated(2025)), apple.UntrustedChain},
		{"two certificates", good.SignUnder(fakeapple.Header("ES256", good.Leaf, good.Intermediate), dated(2025)), apple.UntrustedChain},
		{"four certificates", good.SignUnder(fakeapple.Header("ES256", good.Leaf, good.Intermediate, good.Root, good.Root), dated(2025)), apple.UntrustedChain},
		{"alg none", good.SignUnder(fakeapple.Header("none", good.Leaf, good.Intermediate, good.Root), dated(2025)), apple.BadSignature},
		{"no signature", genuine[0] + "." + genuine[1] + ".", apple.BadSignature},
		{"padding", strings.Join(genuine, ".") + "==", apple.Malformed},
		{"four parts", strings.Join(genuine, ".") + ".e30", apple.Malformed},
		{"a payload that is no object", good.Sign([]int{1}), apple.Malformed},
	} {
		testkit.Equal(t, c.name, reason(t, v.Verify(c.token, &apple.Signed{})), c.want)
	}
}

func TestACachedChainStillComparesDates(t *testing.T) {
	expired := fakeapple.NewAuthority(func(leaf, _ *x509.Certificate) { leaf.NotAfter = time.Date(2023, 9, 24, 0, 0, 0, 0, time.UTC) })
	v := apple.NewVerifier([]*x509.Certificate{expired.Root})
	for _, c := range []struct {
		year int
		want apple.Reason
	}{{2022, accepted}, {2024, apple.CertificateDates}, {2014, apple.CertificateDates}, {2023, accepted}} {
		testkit.Equal(t, "signed in a year", reason(t, v.Verify(expired.Sign(dated(c.year)), &apple.Signed{})), c.want)
	}
}

func TestARefusalQuotesNoValue(t *testing.T) {
	signer := fakeapple.NewAuthority()
	_, err := apple.NewVerifier([]*x509.Certificate{signer.Root}).Transaction(
		signer.Sign(map[string]any{"expiresDate": 2000777123456789.5}), fakeapple.App, apple.Production)
	testkit.ErrorSays(t, err, "expiresDate")
	if strings.Contains(err.Error(), "2000777") {
		t.Errorf("the value is in %q", err)
	}
}

// The fuzzer's text is tried both as a token and, properly signed, as a payload.
func FuzzNotification(f *testing.F) {
	signer := fakeapple.NewAuthority()
	v := apple.NewVerifier([]*x509.Certificate{signer.Root})
	f.Add(`{"notificationType":"TEST","notificationUUID":"a","data":{"bundleId":"` + fakeapple.App.BundleID + `","environment":"Sandbox"}}`)
	f.Add(`{"notificationType":"X","notificationUUID":"a","other":{"bundleId":"b","signedTransactionInfo":"a.b.c"}}`)
	f.Add(fakeapple.Header("ES256") + ".e30.")
	f.Fuzz(func(t *testing.T, text string) {
		if _, err := v.Notification(text, []apple.App{fakeapple.App}); err == nil {
			t.Fatal("a token that nobody signed was accepted")
		}
		if !json.Valid([]byte(text)) {
			return
		}
		n, err := v.Notification(signer.Sign(json.RawMessage(text)), []apple.App{fakeapple.App})
		if _, refused := errors.AsType[*apple.Refusal](err); !refused && (n.App != fakeapple.App || n.Environment != apple.Sandbox && n.Environment != apple.Production) {
			t.Fatalf("accepted for %v in %q", n.App, n.Environment)
		}
	})
}
