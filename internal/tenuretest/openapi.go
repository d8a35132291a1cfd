package tenuretest

import (
	"bytes"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"
	"github.com/getkin/kin-openapi/routers/gorillamux"

	"github.com/tenure/tenure/internal/fakeapple"
	"github.com/tenure/tenure/internal/testkit"
)

// SpecFile is Apple's OpenAPI document of App Store Connect, among the sample data.
const SpecFile = "app-store-connect-openapi.json"

var loadSpec = sync.OnceValues(func() (routers.Router, error) {
	doc, err := openapi3.NewLoader().LoadFromFile(testkit.FixturePath(SpecFile))
	if err != nil {
		return nil, err
	}
	doc.Servers = nil // the fake is at another host
	openapi3filter.RegisterBodyDecoder("application/a-gzip", openapi3filter.FileBodyDecoder)
	return gorillamux.NewRouter(doc)
})

// HoldToSpec makes the fake check each App Store Connect request, and its own answer, against Apple's document, and
// tells complain of any that does not fit. Without the sample data it checks nothing.
func HoldToSpec(t testing.TB, fake *fakeapple.Apple, complain func(error)) {
	t.Helper()
	if _, err := os.Stat(testkit.FixturePath(SpecFile)); err != nil {
		return
	}
	fake.Wrap(func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		if !strings.HasPrefix(r.URL.Path, "/v1/") {
			next.ServeHTTP(w, r)
			return
		}
		answer, err := exchangeBySpec(r, next)
		if err != nil {
			if r.Context().Err() == nil { // else the client left half-way
				complain(err)
			}
			fakeapple.ConnectError(w, http.StatusBadRequest, "It does not fit the OpenAPI document.")
			return
		}
		maps.Copy(w.Header(), answer.Header())
		w.WriteHeader(answer.Code)
		_, _ = w.Write(answer.Body.Bytes()) // the client may have gone
	})
}

func exchangeBySpec(r *http.Request, next http.Handler) (*httptest.ResponseRecorder, error) {
	router, err := loadSpec()
	if err != nil {
		return nil, err
	}
	// The document leaves out the 404 and 410 of sales reports.
	options := &openapi3filter.Options{AuthenticationFunc: openapi3filter.NoopAuthenticationFunc, IncludeResponseStatus: r.URL.Path != "/v1/salesReports"}
	input := &openapi3filter.RequestValidationInput{Request: r, Options: options}
	if input.Route, input.PathParams, err = router.FindRoute(r); err != nil {
		return nil, err
	}
	if err := openapi3filter.ValidateRequest(r.Context(), input); err != nil {
		return nil, err
	}
	answer := httptest.NewRecorder()
	next.ServeHTTP(answer, r)
	return answer, openapi3filter.ValidateResponse(r.Context(), &openapi3filter.ResponseValidationInput{
		RequestValidationInput: input, Options: options, Status: answer.Code, Header: answer.Header(), Body: io.NopCloser(bytes.NewReader(answer.Body.Bytes())),
	})
}
