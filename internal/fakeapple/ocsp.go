package fakeapple

import (
	"crypto"
	"crypto/x509"
	"io"
	"net/http"
	"time"

	"golang.org/x/crypto/ocsp"
)

// OCSPPath is where the fake's certificates say that their responder is.
const OCSPPath = "/ocsp"

// RevokeCertificate makes the responder call the leaf or the intermediate revoked.
func (a *Apple) RevokeCertificate(cert *x509.Certificate) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.revoked = cert
}

// OCSPAnswer signs a template as the issuer of the certificate with its serial number.
func (a *Authority) OCSPAnswer(template ocsp.Response) []byte {
	issuer, key := a.Intermediate, a.intermediateKey
	if template.SerialNumber.Cmp(a.Intermediate.SerialNumber) == 0 {
		issuer, key = a.Root, a.rootKey
	}
	if template.Certificate != nil { // the leaf plays a delegate that has no right to be one
		key = a.leafKey
	}
	template.IssuerHash = crypto.SHA256
	return must(ocsp.CreateResponse(issuer, issuer, template, key))
}

func (a *Apple) serveOCSP(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body) // half a request does not parse
	request, err := ocsp.ParseRequest(body)
	if err != nil || request.HashAlgorithm != crypto.SHA256 || r.Header.Get("Content-Type") != "application/ocsp-request" {
		_, _ = w.Write(ocsp.MalformedRequestErrorResponse)
		return
	}
	answer := ocsp.Response{SerialNumber: request.SerialNumber, Status: ocsp.Good, ThisUpdate: time.Now(), NextUpdate: time.Now().Add(time.Hour)}
	a.mu.Lock()
	if a.revoked != nil && a.revoked.SerialNumber.Cmp(request.SerialNumber) == 0 {
		answer.Status, answer.RevokedAt = ocsp.Revoked, time.Now()
	}
	a.mu.Unlock()
	_, _ = w.Write(a.OCSPAnswer(answer))
}
