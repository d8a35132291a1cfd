package apple

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"

	fastjson "github.com/segmentio/encoding/json"
)

// A Reason classifies a refusal. The values are metric labels, so they are few and fixed.
type Reason string

// The reasons to refuse a request.
const (
	Malformed        Reason = "malformed"
	TooLarge         Reason = "too_large"
	BadSignature     Reason = "bad_signature"
	UntrustedChain   Reason = "untrusted_chain"
	CertificateDates Reason = "certificate_dates"
	Revoked          Reason = "revoked"
	BadSecret        Reason = "bad_secret"
	WrongApp         Reason = "wrong_app"
	WrongEnvironment Reason = "wrong_environment"
	Stale            Reason = "stale"
)

// A Refusal says why a request is not Apple's or not ours. Its text is logged, so it never quotes an identifier.
type Refusal struct {
	Reason Reason
	Detail string
}

// Refuse builds a Refusal.
func Refuse(reason Reason, format string, args ...any) error {
	return &Refusal{Reason: reason, Detail: fmt.Sprintf(format, args...)}
}

func (r *Refusal) Error() string { return string(r.Reason) + ": " + r.Detail }

// Status is the HTTP status that answers the request.
func (r *Refusal) Status() int {
	switch r.Reason {
	case Malformed, Stale:
		return http.StatusBadRequest
	case TooLarge:
		return http.StatusRequestEntityTooLarge
	case WrongApp, WrongEnvironment:
		return http.StatusForbidden
	default:
		return http.StatusUnauthorized
	}
}

// ReadBody reads a request of at most limit bytes.
func ReadBody(w http.ResponseWriter, r *http.Request, limit int64) ([]byte, error) {
	var body []byte
	var err error
	switch {
	case r.ContentLength > limit:
		err = &http.MaxBytesError{Limit: limit}
	case r.ContentLength >= 0:
		body = make([]byte, r.ContentLength)
		_, err = io.ReadFull(r.Body, body)
	default:
		body, err = io.ReadAll(http.MaxBytesReader(w, r.Body, limit))
	}
	if _, over := errors.AsType[*http.MaxBytesError](err); over {
		return nil, Refuse(TooLarge, "the body exceeds %d KiB", limit>>10)
	}
	if err != nil {
		return nil, Refuse(Malformed, "the body did not arrive whole")
	}
	return body, nil
}

// SignedPayload takes the JWS out of a request body, which must not be changed afterwards.
func SignedPayload(body []byte) (string, error) {
	// As Apple writes it, there is nothing to decode.
	if rest, ok := bytes.CutPrefix(body, []byte(`{"signedPayload":"`)); ok {
		if end := bytes.IndexByte(rest, '"'); end > 0 && string(rest[end:]) == `"}` && bytes.IndexByte(rest, '\\') < 0 {
			return asString(rest[:end]), nil
		}
	}
	var request struct {
		SignedPayload string `json:"signedPayload"`
	}
	if err := decodeJSON("the body", body, &request); err != nil {
		return "", err
	}
	if request.SignedPayload == "" {
		return "", Refuse(Malformed, `the body has no "signedPayload"`)
	}
	return request.SignedPayload, nil
}

// decodeJSON is for what anyone may have sent, as the standard library limits its depth. It hides the library's message,
// which may quote a value.
func decodeJSON(what string, data []byte, target any) error {
	err := json.Unmarshal(data, target)
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok && wrong.Field != "" {
		return Refuse(Malformed, "%s has the wrong kind of value in %q", what, wrong.Field)
	}
	if err != nil {
		return Refuse(Malformed, "%s is not a JSON object", what)
	}
	return nil
}

// decodeSigned is for a payload whose signature is good. It is many times faster, and leaves target's strings in data.
func decodeSigned(data []byte, target Payload) error {
	if rest, err := fastjson.Parse(data, target, fastjson.ZeroCopy); err != nil || len(rest) > 0 {
		return decodeJSON("the payload", data, target) // for the reason
	}
	return nil
}
