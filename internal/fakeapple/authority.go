package fakeapple

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/base64"
	"encoding/json"
	"math/big"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/tenure/tenure/internal/apple"
)

// An Authority is a certificate chain on Apple's curves and with Apple's marks, under a root of its own.
type Authority struct {
	Root, Intermediate, Leaf *x509.Certificate

	rootKey, intermediateKey, leafKey *ecdsa.PrivateKey
	header                            string
}

// NewAuthority makes a chain that is valid from 2015 until ten years from now. Each change is applied to the leaf
// and the intermediate before they are signed.
func NewAuthority(changes ...func(leaf, intermediate *x509.Certificate)) *Authority {
	a := &Authority{rootKey: newKey(elliptic.P384()), intermediateKey: newKey(elliptic.P384()), leafKey: newKey(elliptic.P256())}
	root := template("Simulated Root CA", 1, nil)
	intermediate := template("Simulated Intermediate CA", 2, apple.IntermediateOID)
	leaf := template("Simulated Receipt Signing", 3, apple.LeafOID)
	leaf.IsCA, leaf.KeyUsage = false, x509.KeyUsageDigitalSignature
	for _, change := range changes {
		change(leaf, intermediate)
	}
	issue := func(cert, parent *x509.Certificate, key, parentKey *ecdsa.PrivateKey) *x509.Certificate {
		return must(x509.ParseCertificate(must(x509.CreateCertificate(rand.Reader, cert, parent, &key.PublicKey, parentKey))))
	}
	a.Root = issue(root, root, a.rootKey, a.rootKey)
	a.Intermediate = issue(intermediate, a.Root, a.intermediateKey, a.rootKey)
	a.Leaf = issue(leaf, a.Intermediate, a.leafKey, a.intermediateKey)
	a.header = Header("ES256", a.Leaf, a.Intermediate, a.Root)
	return a
}

func template(name string, serial int64, mark asn1.ObjectIdentifier) *x509.Certificate {
	cert := &x509.Certificate{
		SerialNumber: big.NewInt(serial), Subject: pkix.Name{CommonName: name},
		NotBefore: time.Date(2015, 1, 1, 0, 0, 0, 0, time.UTC), NotAfter: time.Now().AddDate(10, 0, 0),
		IsCA: true, BasicConstraintsValid: true, KeyUsage: x509.KeyUsageCertSign | x509.KeyUsageCRLSign,
	}
	if mark != nil {
		cert.ExtraExtensions = []pkix.Extension{{Id: mark, Value: asn1.NullBytes}}
	}
	return cert
}

// Header encodes a JWS header.
func Header(algorithm string, chain ...*x509.Certificate) string {
	header := struct {
		Alg string   `json:"alg"`
		X5C [][]byte `json:"x5c"`
	}{Alg: algorithm}
	for _, cert := range chain {
		header.X5C = append(header.X5C, cert.Raw)
	}
	return base64.RawURLEncoding.EncodeToString(must(json.Marshal(header)))
}

// Sign signs anything that encodes as JSON, as Apple would.
func (a *Authority) Sign(payload any) string { return a.SignUnder(a.header, payload) }

// SignUnder signs with the leaf's key, whatever the header says.
func (a *Authority) SignUnder(header string, payload any) string {
	signed := header + "." + base64.RawURLEncoding.EncodeToString(must(json.Marshal(payload)))
	return signed + "." + base64.RawURLEncoding.EncodeToString(must(jwt.SigningMethodES256.Sign(signed, a.leafKey)))
}

func newKey(curve elliptic.Curve) *ecdsa.PrivateKey {
	return must(ecdsa.GenerateKey(curve, rand.Reader))
}

// must is for steps that fail only if this package is wrong.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
