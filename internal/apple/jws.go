package apple

import (
	"crypto/ecdsa"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"math/big"
	"strings"
	"sync"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
)

// Apple uses one or two chains at a time. The bound matters only if someone varies the header around a real chain.
const cachedChains = 64

var base64URL = base64.RawURLEncoding.Strict()

// A Verifier checks Apple's signatures. It is safe for concurrent use and has no mode that skips a check.
type Verifier struct {
	// Now is the date for a payload that has no signedDate.
	Now func() time.Time

	extraRoots []*x509.Certificate
	// chains is keyed by the undecoded header: building a chain costs twenty times as much as checking a signature.
	chains   *lru.Cache[string, *chain]
	newChain chan struct{} // wakes CheckRevocations
	revoked  sync.Map      // by fingerprint
}

// NewVerifier trusts Apple Root CA - G3 and extraRoots.
func NewVerifier(extraRoots []*x509.Certificate) *Verifier {
	chains, _ := lru.New[string, *chain](cachedChains) // fails only for a size below 1
	return &Verifier{Now: time.Now, extraRoots: extraRoots, chains: chains, newChain: make(chan struct{}, 1)}
}

// A Payload is the content of a JWS. Embed Signed to make one.
type Payload interface{ signed() *Signed }

// Signed is what every payload has.
type Signed struct {
	SignedDate Millis `json:"signedDate,omitempty"`
	// JSON is the decoded payload, with the fields that this version does not know. It holds raw identifiers.
	JSON []byte `json:"-"`
}

func (s *Signed) signed() *Signed { return s }

// Verify checks the chain, the signature and the certificate dates, and decodes the token into payload.
// A good signature says nothing of app or environment: one key signs for every developer.
func (v *Verifier) Verify(token string, payload Payload) error {
	header, rest, _ := strings.Cut(token, ".")
	body, encodedSignature, found := strings.Cut(rest, ".")
	signature, err := base64URL.DecodeString(encodedSignature)
	if !found || err != nil {
		return Refuse(Malformed, "not a JWS of three base64url parts")
	}
	signer, cached := v.chains.Get(header)
	if !cached {
		if signer, err = v.readHeader(header); err != nil {
			return err
		}
	}
	if !signer.signed(token[:len(header)+1+len(body)], signature) {
		return Refuse(BadSignature, "the signature does not match the payload")
	}
	if !cached {
		v.chains.Add(strings.Clone(header), signer)
		select {
		case v.newChain <- struct{}{}:
		default:
		}
	}
	if v.isRevoked(signer.fingerprints[0]) || v.isRevoked(signer.fingerprints[1]) {
		return Refuse(Revoked, "a certificate of the chain has been revoked")
	}

	signed := payload.signed()
	if signed.JSON, err = base64URL.AppendDecode(nil, asBytes(body)); err != nil {
		return Refuse(Malformed, "the payload is not base64url")
	}
	if err := decodeSigned(signed.JSON, payload); err != nil {
		return err
	}
	if signed.SignedDate == 0 {
		return signer.checkDates(v.Now())
	}
	return signer.checkDates(signed.SignedDate.Time())
}

// signed checks an ES256 signature, which is r and s at 32 bytes each.
func (c *chain) signed(text string, signature []byte) bool {
	digest := sha256.Sum256(asBytes(text))
	return len(signature) == 64 && ecdsa.Verify(c.key, digest[:], new(big.Int).SetBytes(signature[:32]), new(big.Int).SetBytes(signature[32:]))
}

func (v *Verifier) readHeader(encoded string) (*chain, error) {
	data, err := base64URL.DecodeString(encoded)
	if err != nil {
		return nil, Refuse(Malformed, "the JWS header is not base64url")
	}
	var header struct {
		Alg string   `json:"alg"`
		X5C []string `json:"x5c"`
	}
	if err := decodeJSON("the JWS header", data, &header); err != nil {
		return nil, err
	}
	if header.Alg != "ES256" {
		return nil, Refuse(BadSignature, "the algorithm is not ES256")
	}
	return verifyChain(header.X5C, v.extraRoots)
}
