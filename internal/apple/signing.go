package apple

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/google/uuid"
)

// A SigningKey is an In-App Purchase key or an App Store Connect API key.
type SigningKey struct {
	IssuerID string
	KeyID    string
	Private  *ecdsa.PrivateKey
}

// ParsePrivateKey reads the text of a .p8 file.
func ParsePrivateKey(text []byte) (*ecdsa.PrivateKey, error) {
	const cure = "; use the .p8 file as App Store Connect gave it"
	block, _ := pem.Decode(text)
	if block == nil {
		return nil, errors.New("no intact PEM block from -----BEGIN PRIVATE KEY----- to its END line" + cure)
	}
	parsed, err := x509.ParsePKCS8PrivateKey(block.Bytes)
	if err != nil {
		if parsed, err = x509.ParseECPrivateKey(block.Bytes); err != nil {
			return nil, errors.New("not a private key" + cure)
		}
	}
	key, ok := parsed.(*ecdsa.PrivateKey)
	if !ok || key.Curve != elliptic.P256() {
		return nil, errors.New("not a P-256 key" + cure)
	}
	return key, nil
}

// Claims are those of every token that Tenure signs. Audience shadows the library's, which would be written as a list.
type Claims struct {
	jwt.RegisteredClaims
	Audience        string `json:"aud"`
	BundleID        string `json:"bid,omitempty"`
	Nonce           string `json:"nonce,omitempty"`
	ProductID       string `json:"productId,omitempty"`
	OfferIdentifier string `json:"offerIdentifier,omitempty"`
	TransactionID   string `json:"transactionId,omitempty"`
}

// SignOffer makes a V2 promotional offer signature for one subscription. Apple derives the expiry from iat.
func (k *SigningKey) SignOffer(bundleID, productID, offerID, originalTransactionID string) (string, error) {
	return k.sign(Claims{
		RegisteredClaims: jwt.RegisteredClaims{IssuedAt: jwt.NewNumericDate(time.Now())},
		Audience:         "promotional-offer",
		BundleID:         bundleID,
		Nonce:            uuid.NewString(),
		ProductID:        productID,
		OfferIdentifier:  offerID,
		TransactionID:    originalTransactionID,
	})
}

// SignOfferV1 signs without an account token, which Apple's request does not carry.
func (k *SigningKey) SignOfferV1(bundleID, productID, offerID string) (s *SignatureV1, err error) {
	s = &SignatureV1{ProductID: productID, Nonce: uuid.NewString(), Timestamp: At(time.Now()), KeyID: k.KeyID, OfferIdentifier: offerID}
	digest := sha256.Sum256([]byte(strings.Join([]string{bundleID, k.KeyID, productID, offerID, "", s.Nonce, fmt.Sprint(s.Timestamp)}, "\u2063")))
	s.Signature, err = ecdsa.SignASN1(rand.Reader, k.Private, digest[:])
	return s, err
}

// Token makes a bearer token: for the App Store Server API with a bundle id, for App Store Connect without.
// It is dated a minute back and lives well under Apple's 20 minutes, so that a clock a little off still works.
func (k *SigningKey) Token(bundleID string) (string, error) {
	now := time.Now()
	return k.sign(Claims{
		RegisteredClaims: jwt.RegisteredClaims{
			IssuedAt:  jwt.NewNumericDate(now.Add(-time.Minute)),
			ExpiresAt: jwt.NewNumericDate(now.Add(10 * time.Minute)),
		},
		Audience: "appstoreconnect-v1",
		BundleID: bundleID,
	})
}

func (k *SigningKey) sign(claims Claims) (string, error) {
	claims.Issuer = k.IssuerID
	token := jwt.NewWithClaims(jwt.SigningMethodES256, claims)
	token.Header["kid"] = k.KeyID
	return token.SignedString(k.Private)
}
