// Package secret hashes identifiers and seals what must be read again, with keys derived from one key file.
package secret

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"hash"
	"sync"
)

// Size is the length of the master key in bytes.
const Size = 32

const sealVersion = 1

// ErrUnseal means that sealed data is damaged or was sealed with another key.
var ErrUnseal = errors.New("sealed data does not open with this key")

// A Key is safe for concurrent use.
type Key struct {
	master  [Size]byte
	hashKey []byte
	// Starting an HMAC costs more than hashing an identifier, so started ones are kept.
	hashers, noncers *sync.Pool
	aead             cipher.AEAD
	fingerprint      string
}

// Generate makes a random key.
func Generate() *Key {
	var master [Size]byte
	rand.Read(master[:])
	return New(master)
}

// New derives a key for each purpose. The labels are part of the stored format.
func New(master [Size]byte) *Key {
	derive := func(label string) []byte { return must(hkdf.Key(sha256.New, master[:], nil, "tenure v1 "+label, Size)) }
	return &Key{
		master:      master,
		hashKey:     derive("hash"),
		hashers:     macPool(derive("hash")),
		noncers:     macPool(derive("nonce")),
		aead:        must(cipher.NewGCM(must(aes.NewCipher(derive("seal"))))),
		fingerprint: hex.EncodeToString(derive("fingerprint")[:8]),
	}
}

func macPool(key []byte) *sync.Pool {
	return &sync.Pool{New: func() any { return hmac.New(sha256.New, key) }}
}

func sumWith(macs *sync.Pool, text []byte) []byte {
	mac := macs.Get().(hash.Hash)
	defer macs.Put(mac)
	mac.Reset()
	mac.Write(text)
	return mac.Sum(nil)
}

// must is for constructors that fail only on a wrong key length, which the array type rules out.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// Fingerprint identifies the key and reveals nothing about it.
func (k *Key) Fingerprint() string { return k.fingerprint }

// Hash returns the first 128 bits of the identifier's HMAC-SHA-256 in hex. An absent identifier stays absent.
func (k *Key) Hash(id string) string {
	if id == "" {
		return ""
	}
	sum := sumWith(k.hashers, []byte(id))
	return hex.EncodeToString(sum[:16])
}

// NewHash starts a keyed hash of content too large to hold. Finish it with Digest.
func (k *Key) NewHash() hash.Hash { return hmac.New(sha256.New, k.hashKey) }

// Digest writes a finished hash as Hash does.
func Digest(mac hash.Hash) string { return hex.EncodeToString(mac.Sum(nil)[:16]) }

// Seal encrypts with AES-256-GCM. The nonce is a keyed hash of the text, so equal texts seal alike and a repeated event
// stays a duplicate; equality is all that this reveals.
func (k *Key) Seal(plain []byte) []byte {
	if len(plain) == 0 {
		return nil
	}
	nonce := sumWith(k.noncers, plain)[:k.aead.NonceSize()]
	sealed := make([]byte, 0, 1+len(nonce)+len(plain)+k.aead.Overhead())
	sealed = append(append(sealed, sealVersion), nonce...)
	return k.aead.Seal(sealed, nonce, plain, nil)
}

// Unseal reverses Seal.
func (k *Key) Unseal(sealed []byte) ([]byte, error) {
	start := 1 + k.aead.NonceSize()
	if len(sealed) < start || sealed[0] != sealVersion {
		return nil, ErrUnseal
	}
	plain, err := k.aead.Open(nil, sealed[1:start], sealed[start:], nil)
	if err != nil {
		return nil, ErrUnseal
	}
	return plain, nil
}
