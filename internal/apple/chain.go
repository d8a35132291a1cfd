package apple

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/x509"
	"encoding/asn1"
	"encoding/base64"
	"encoding/pem"
	"errors"
	"slices"
	"time"
)

// rootFingerprint is the SHA-256 of Apple Root CA - G3, valid until 2039-04-30.
const rootFingerprint = "63343abfb89a6a03ebb57e9b3f5fa7be7c4f5c756f3017b3a8c488c3653e9179"

// Developers also hold certificates under Apple's root. These extensions mark the chain that signs for the App Store.
var (
	LeafOID         = asn1.ObjectIdentifier{1, 2, 840, 113635, 100, 6, 11, 1}
	IntermediateOID = asn1.ObjectIdentifier{1, 2, 840, 113635, 100, 6, 2, 1}
)

// dateSkew is the allowance on certificate dates that Apple's Node library makes.
const dateSkew = time.Minute

// A chain has passed every check that does not depend on a payload.
type chain struct {
	leaf, intermediate, root *x509.Certificate
	key                      *ecdsa.PublicKey
	fingerprints             [2]string // of the leaf and the intermediate
}

// verifyChain builds leaf, intermediate, root from an x5c header.
func verifyChain(x5c []string, extraRoots []*x509.Certificate) (*chain, error) {
	if len(x5c) != 3 {
		return nil, Refuse(UntrustedChain, "x5c has %d certificates, not 3", len(x5c))
	}
	leaf, intermediate, offeredRoot := parseEntry(x5c[0]), parseEntry(x5c[1]), parseEntry(x5c[2])
	if leaf == nil || intermediate == nil {
		return nil, Refuse(UntrustedChain, "x5c holds something that is not a certificate")
	}
	if !hasExtension(leaf, LeafOID) || !hasExtension(intermediate, IntermediateOID) {
		return nil, Refuse(UntrustedChain, "the certificates are not marked for App Store signing")
	}
	key, ok := leaf.PublicKey.(*ecdsa.PublicKey)
	if !ok || key.Curve != elliptic.P256() {
		return nil, Refuse(UntrustedChain, "the signing key is not P-256")
	}

	// The path is built at a moment when both certificates are valid; checkDates then compares each payload's own date.
	options := x509.VerifyOptions{
		Roots:         x509.NewCertPool(),
		Intermediates: x509.NewCertPool(),
		CurrentTime:   slices.MinFunc([]time.Time{leaf.NotAfter, intermediate.NotAfter}, time.Time.Compare),
		KeyUsages:     []x509.ExtKeyUsage{x509.ExtKeyUsageAny},
	}
	options.Intermediates.AddCert(intermediate)
	roots := extraRoots
	if offeredRoot != nil && Fingerprint(offeredRoot) == rootFingerprint {
		roots = append([]*x509.Certificate{offeredRoot}, extraRoots...)
	}
	for _, root := range roots {
		options.Roots.AddCert(root)
		if string(root.RawSubject) == string(intermediate.RawIssuer) && root.NotAfter.Before(options.CurrentTime) {
			options.CurrentTime = root.NotAfter
		}
	}
	paths, _ := leaf.Verify(options) // no path is the failure
	for _, path := range paths {
		if len(path) == 3 && path[1].Equal(intermediate) {
			return &chain{leaf: leaf, intermediate: intermediate, root: path[2], key: key, fingerprints: [2]string{Fingerprint(leaf), Fingerprint(intermediate)}}, nil
		}
	}
	return nil, Refuse(UntrustedChain, "the certificates do not lead to Apple Root CA - G3 or to one of apple.extra_roots")
}

func (c *chain) checkDates(at time.Time) error {
	for _, cert := range [...]*x509.Certificate{c.leaf, c.intermediate, c.root} {
		if at.Before(cert.NotBefore.Add(-dateSkew)) || at.After(cert.NotAfter.Add(dateSkew)) {
			return Refuse(CertificateDates, "a certificate valid from %s to %s cannot sign on %s",
				cert.NotBefore.Format(time.DateOnly), cert.NotAfter.Format(time.DateOnly), at.UTC().Format(time.DateOnly))
		}
	}
	return nil
}

func parseEntry(entry string) *x509.Certificate {
	der, err := base64.StdEncoding.DecodeString(entry)
	if err != nil {
		return nil
	}
	cert, _ := x509.ParseCertificate(der) // nil on failure
	return cert
}

func hasExtension(cert *x509.Certificate, oid asn1.ObjectIdentifier) bool {
	for _, extension := range cert.Extensions {
		if extension.Id.Equal(oid) {
			return true
		}
	}
	return false
}

// ParseCertificates reads one DER certificate, or any number in PEM.
func ParseCertificates(data []byte) ([]*x509.Certificate, error) {
	var der []byte
	for block, rest := pem.Decode(data); block != nil; block, rest = pem.Decode(rest) {
		der = append(der, block.Bytes...)
	}
	if der == nil {
		der = data
	}
	certs, err := x509.ParseCertificates(der)
	if err != nil || len(certs) == 0 {
		return nil, errors.New("not a certificate; give a root certificate in PEM or DER")
	}
	return certs, nil
}
