package tenuretest

import (
	"fmt"
	"io"
	"net/http"
	"path/filepath"
	"strings"

	"github.com/tenure/tenure/internal/access"
	"github.com/tenure/tenure/internal/testkit"
)

// Token returns a role's token, from the data folder.
func (s *Site) Token(role access.Role) string {
	s.t.Helper()
	return strings.TrimSpace(testkit.Read(s.t, filepath.Join(s.Config.DataDir, string(role)+".token")))
}

// Admin sends a request to the admin listener, and follows no redirect. Headers come in pairs. The answer is the status,
// a space and the body.
func (s *Site) Admin(method, path, body string, headers ...string) (answer string, _ http.Header) {
	s.t.Helper()
	request, err := http.NewRequestWithContext(s.t.Context(), method, s.AdminURL+path, strings.NewReader(body))
	testkit.NoError(s.t, err)
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	request.Host = request.Header.Get("Host")
	response, err := http.DefaultTransport.RoundTrip(request)
	testkit.NoError(s.t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	testkit.NoError(s.t, err)
	return fmt.Sprint(response.StatusCode, " ", string(text)), response.Header
}

// As is Admin with a role's token.
func (s *Site) As(role access.Role, method, path, body string, headers ...string) string {
	s.t.Helper()
	answer, _ := s.Admin(method, path, body, append(headers, "Authorization", "Bearer "+s.Token(role))...)
	return answer
}
