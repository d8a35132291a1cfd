package connect

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
)

const maxErrorBytes = 1 << 20

// An APIError is an answer other than success.
type APIError struct {
	Status int
	Detail string
}

func (e *APIError) Error() string { return fmt.Sprintf("Apple answered %d: %s", e.Status, e.Detail) }

// HasStatus reports whether err is Apple's answer with that status.
func HasStatus(err error, status int) bool {
	answer, ok := errors.AsType[*APIError](err)
	return ok && answer.Status == status
}

// IsAuthenticated reports whether a failed request at least got past the check of its token.
func IsAuthenticated(err error) bool {
	return HasStatus(err, http.StatusForbidden) || HasStatus(err, http.StatusNotFound)
}

func readError(response *http.Response) *APIError {
	var body struct {
		Errors []struct {
			Detail string `json:"detail"`
		} `json:"errors"`
	}
	answer := &APIError{Status: response.StatusCode, Detail: http.StatusText(response.StatusCode)}
	if json.NewDecoder(io.LimitReader(response.Body, maxErrorBytes)).Decode(&body) == nil && len(body.Errors) > 0 {
		answer.Detail = fmt.Sprintf("%.400s", cmp.Or(body.Errors[0].Detail, answer.Detail))
	}
	return answer
}
