package apple_test

import (
	"crypto/x509"
	"encoding/json"
	"errors"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/fakeapple"
	"github.com/tenure/tenure/internal/testkit"
)

const accepted apple.Reason = "accepted"

func reason(t *testing.T, err error) apple.Reason {
	t.Helper()
	if refusal, ok := errors.AsType[*apple.Refusal](err); ok {
		return refusal.Reason
	}
	testkit.NoError(t, err)
	return accepted
}

func token(t *testing.T, name string) string {
	t.Helper()
	return strings.TrimSpace(testkit.ReadFixture(t, name+".jws"))
}

func certificate(t *testing.T, name string) *x509.Certificate {
	t.Helper()
	certs, err := apple.ParseCertificates([]byte(testkit.ReadFixture(t, "apple-server-library/certs/"+name)))
	testkit.NoError(t, err)
	return certs[0]
}

func TestPayloadsSignedByAppleNeedNoExtraRoot(t *testing.T) {
	v := apple.NewVerifier(nil)
	recorder := apple.App{ID: 2, BundleID: "com.audaos.audarecorder"}
	apps := []apple.App{{ID: 1, BundleID: "com.Abilities"}, recorder}

	n, err := v.Notification(token(t, "apple-signed/notification-test"), apps)
	testkit.NoError(t, err)
	testkit.Equal(t, "type", n.Type, "TEST")
	testkit.Equal(t, "environment", n.Environment, apple.Sandbox)

	transaction, err := v.Transaction(token(t, "apple-signed/transaction"), recorder, apple.Sandbox)
	testkit.NoError(t, err)
	testkit.Equal(t, "expiry", transaction.ExpiresDate, 1646387196000)
	testkit.Equal(t, "a price that is absent", transaction.Price, nil)

	renewal, err := v.RenewalInfo(token(t, "apple-signed/renewal-info"), apple.Sandbox)
	testkit.NoError(t, err)
	testkit.Equal(t, "auto-renew", *renewal.AutoRenewStatus, 0)

	_, err = v.RenewalInfo(token(t, "apple-signed/transaction"), apple.Sandbox)
	testkit.Equal(t, "a transaction given as renewal info", reason(t, err), apple.Malformed)

	undated := token(t, "apple-signed/notification-did-renew-no-signeddate")
	_, err = v.Notification(undated, apps)
	testkit.Equal(t, "no signedDate, today", reason(t, err), apple.CertificateDates)
	v.Now = func() time.Time { return time.Date(2022, 3, 4, 12, 0, 0, 0, time.UTC) }
	n, err = v.Notification(undated, apps)
	testkit.NoError(t, err)
	testkit.Equal(t, "the date, from the transaction", n.SignedDate, 1646387008254)
}

func TestSignedCasesOfApplesLibrary(t *testing.T) {
	const dir = "apple-server-library/signed/"
	v := apple.NewVerifier([]*x509.Certificate{certificate(t, "test/testCA.der")})
	app := apple.App{ID: 1234, BundleID: "com.example"}
	notification := func(v *apple.Verifier, name string, app apple.App) apple.Reason {
		_, err := v.Notification(token(t, dir+name), []apple.App{app})
		return reason(t, err)
	}
	signature := func(name string) apple.Reason { return reason(t, v.Verify(token(t, dir+name), &apple.Signed{})) }

	n, err := v.Notification(token(t, dir+"testNotification"), []apple.App{app})
	testkit.NoError(t, err)
	testkit.Equal(t, "environment", n.Environment, apple.Sandbox)
	testkit.Equal(t, "another app id", notification(v, "testNotification", apple.App{ID: 1235, BundleID: "com.example"}), apple.WrongApp)
	testkit.Equal(t, "under the real root", notification(apple.NewVerifier(nil), "testNotification", app), apple.UntrustedChain)
	testkit.Equal(t, "wrong bundle id", notification(v, "wrongBundleId", app), apple.WrongApp)
	testkit.Equal(t, "no x5c", notification(v, "missingX5CHeaderClaim", app), apple.UntrustedChain)
	testkit.Equal(t, "transaction", signature("transactionInfo"), accepted)
	testkit.Equal(t, "renewal info", signature("renewalInfo"), accepted)
	testkit.Equal(t, "Xcode transaction", signature("xcode-signed-transaction"), apple.UntrustedChain)
	testkit.Equal(t, "Xcode renewal info", signature("xcode-signed-renewal-info"), apple.UntrustedChain)
	_, err = v.Transaction(token(t, dir+"transactionInfo"), app, apple.Production)
	testkit.Equal(t, "as Production", reason(t, err), apple.WrongEnvironment)
}

// There is no private key for these chains, so a good one gets as far as the signature and a bad one does not.
func TestChainsOfApplesLibrary(t *testing.T) {
	v, signer := apple.NewVerifier([]*x509.Certificate{certificate(t, "test/testCA.pem")}), fakeapple.NewAuthority()
	for _, c := range []struct {
		leaf, intermediate, root string
		want                     apple.Reason
	}{
		{"apple/leaf-2025", "apple/AppleWWDRCA-G6", "apple/AppleRootCA-G3", apple.BadSignature},
		{"apple/leaf-2025", "apple/AppleWWDRCA-G6", "test/testCA", apple.UntrustedChain},
		{"test/chain-leaf", "test/chain-intermediate", "test/testCA", apple.BadSignature},
		{"test/chain-leaf-wrong-oid", "test/chain-intermediate", "test/testCA", apple.UntrustedChain},
		{"test/chain-leaf-under-wrong-oid-intermediate", "test/chain-intermediate-wrong-oid", "test/testCA", apple.UntrustedChain},
		{"test/chain-leaf", "apple/AppleWWDRCA-G6", "apple/AppleRootCA-G3", apple.UntrustedChain},
	} {
		header := fakeapple.Header("ES256", certificate(t, c.leaf+".pem"), certificate(t, c.intermediate+".pem"), certificate(t, c.root+".pem"))
		err := v.Verify(signer.SignUnder(header, apple.Signed{SignedDate: 1761962975000}), &apple.Signed{})
		testkit.Equal(t, c.leaf+" under "+c.root, reason(t, err), c.want)
	}
}

func TestEveryEnvelopeObjectOfApplesModels(t *testing.T) {
	signer := fakeapple.NewAuthority()
	v := apple.NewVerifier([]*x509.Certificate{signer.Root})
	verify := func(name string, id int64, edits ...string) (*apple.Notification, error) {
		text := strings.NewReplacer(edits...).Replace(testkit.ReadFixture(t, "apple-server-library/models/notifications/signed"+name+".json"))
		return v.Notification(signer.Sign(json.RawMessage(text)), []apple.App{{ID: id, BundleID: "com.example"}})
	}
	for _, name := range []string{"Notification", "ConsumptionRequestNotification", "SummaryNotification", "RescindConsentNotification"} {
		_, err := verify(name, 41234)
		testkit.Equal(t, name+" from LocalTesting", reason(t, err), apple.WrongEnvironment)
		_, err = verify(name, 41234, "LocalTesting", "Production", "signed_transaction_info_value", "", "signed_renewal_info_value", "")
		testkit.Equal(t, name, reason(t, err), accepted)
	}
	for name, want := range map[string]apple.Environment{"ExternalPurchaseTokenNotification": apple.Production, "ExternalPurchaseTokenSandboxNotification": apple.Sandbox} {
		n, err := verify(name, 55555)
		testkit.NoError(t, err)
		testkit.Equal(t, name, n.Environment, want)
	}
}

// The fake Apple writes with the same types that Tenure reads with, so only Apple's own samples can catch a wrong name.
func TestEveryFieldNameIsApples(t *testing.T) {
	for _, c := range []struct {
		files   []string
		payload any
	}{
		{[]string{"transactions/signedTransaction", "transactions/signedTransactionWithRevocation"}, &apple.Transaction{}},
		{[]string{"transactions/signedRenewalInfo"}, &apple.RenewalInfo{}},
		{[]string{"retention/decodedRealtimeRequest"}, &apple.RealtimeRequest{}},
	} {
		for _, file := range c.files {
			testkit.NoError(t, json.Unmarshal([]byte(testkit.ReadFixture(t, "apple-server-library/models/"+file+".json")), c.payload))
		}
		for _, name := range unsetFields(reflect.ValueOf(c.payload).Elem()) {
			t.Errorf("%T: %s was not filled from Apple's sample", c.payload, name)
		}
	}
}

func unsetFields(value reflect.Value) (names []string) {
	for field, v := range value.Fields() {
		if field.Type.Kind() == reflect.Struct {
			names = append(names, unsetFields(v)...)
		} else if v.IsZero() && field.Tag.Get("json") != "-" {
			names = append(names, field.Name)
		}
	}
	return names
}
