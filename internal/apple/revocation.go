package apple

import (
	"bytes"
	"context"
	"crypto"
	"crypto/sha256"
	"crypto/x509"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"slices"
	"time"

	"golang.org/x/crypto/ocsp"
)

const (
	ocspInterval = 15 * time.Minute
	ocspTimeout  = 30 * time.Second
	maxOCSPBytes = 64 << 10
)

// Fingerprint is a certificate's SHA-256, in hex.
func Fingerprint(cert *x509.Certificate) string {
	sum := sha256.Sum256(cert.Raw)
	return hex.EncodeToString(sum[:])
}

// Revoke refuses from now on whatever the certificate vouches for, however it is dated: whoever holds a stolen key
// also chooses signedDate.
func (v *Verifier) Revoke(fingerprint string) { v.revoked.Store(fingerprint, true) }

func (v *Verifier) isRevoked(fingerprint string) bool {
	_, revoked := v.revoked.Load(fingerprint)
	return revoked
}

// CheckRevocations asks the OCSP responders about each chain when it is first seen and every 15 minutes, until ctx ends.
// No request waits for it, and only a signed, current "revoked" changes anything. found is told of each.
func (v *Verifier) CheckRevocations(ctx context.Context, log *slog.Logger, found func(fingerprint string)) {
	client, tick := NewHTTPClient(ocspTimeout), time.NewTicker(ocspInterval)
	defer client.CloseIdleConnections()
	defer tick.Stop()
	for asked := map[string]bool{}; ; {
		for _, c := range v.chains.Values() {
			for i, link := range [][2]*x509.Certificate{{c.leaf, c.intermediate}, {c.intermediate, c.root}} {
				cert, fingerprint := link[0], c.fingerprints[i]
				if asked[fingerprint] || v.isRevoked(fingerprint) || len(cert.OCSPServer) == 0 {
					continue
				}
				asked[fingerprint] = true
				if revoked, err := askResponder(ctx, client, cert, link[1]); revoked {
					log.Error("a signing certificate is revoked; what it signed is refused from now on", "subject", cert.Subject.CommonName, "sha256", fingerprint)
					v.Revoke(fingerprint)
					found(fingerprint)
				} else if err != nil && ctx.Err() == nil {
					log.Warn("a revocation check failed; requests are still accepted", "subject", cert.Subject.CommonName, "error", err)
				}
			}
		}
		select {
		case <-ctx.Done():
			return
		case <-v.newChain:
		case <-tick.C:
			clear(asked)
		}
	}
}

func askResponder(ctx context.Context, client *http.Client, cert, issuer *x509.Certificate) (revoked bool, err error) {
	question, err := ocsp.CreateRequest(cert, issuer, &ocsp.RequestOptions{Hash: crypto.SHA256})
	if err != nil {
		return false, err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, cert.OCSPServer[0], bytes.NewReader(question))
	if err != nil {
		return false, err
	}
	request.Header.Set("Content-Type", "application/ocsp-request")
	response, err := client.Do(request)
	if err != nil {
		return false, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(io.LimitReader(response.Body, maxOCSPBytes))
	if err != nil || response.StatusCode != http.StatusOK {
		return false, errors.Join(fmt.Errorf("the responder answered %d", response.StatusCode), err)
	}
	answer, err := ocsp.ParseResponseForCert(body, cert, issuer)
	if err != nil {
		return false, err
	}
	// The library accepts any certificate of the issuer as a delegate, a developer's too.
	if signer := answer.Certificate; signer != nil && !signer.Equal(issuer) && !slices.Contains(signer.ExtKeyUsage, x509.ExtKeyUsageOCSPSigning) {
		return false, errors.New("the answer's signer may not sign for OCSP")
	}
	if now := time.Now(); answer.ThisUpdate.After(now.Add(dateSkew)) || !answer.NextUpdate.IsZero() && answer.NextUpdate.Before(now.Add(-dateSkew)) {
		return false, errors.New("the answer is not current")
	}
	if answer.Status == ocsp.Unknown {
		return false, errors.New("the responder does not know the certificate")
	}
	return answer.Status == ocsp.Revoked, nil
}
