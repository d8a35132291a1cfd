// Package access decides who may use the admin listener.
package access

import (
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/golang-jwt/jwt/v5"
)

// A Role is what a token allows.
type Role string

// The roles. Nobody has none.
const (
	Admin   Role = "admin"
	Analyst Role = "analyst" // reads, and nothing else
	Codes   Role = "codes"   // hands out codes, and reads nothing
)

// Roles lists them all.
var Roles = []Role{Admin, Analyst, Codes}

// Reads reports whether the role may see data.
func (r Role) Reads() bool { return r == Admin || r == Analyst }

// A session lasts a working day. A link is a secret in a URL, which browsers remember, so it lasts less.
const (
	SessionTime = 12 * time.Hour
	LinkTime    = time.Hour
)

// Tokens holds each role's token. Passes are signed with it, so changing a token ends its sessions.
type Tokens map[Role]string

// RoleOf returns "" for a wrong token.
func (t Tokens) RoleOf(token string) (found Role) {
	given := sha256.Sum256([]byte(token))
	for role, own := range t {
		if want := sha256.Sum256([]byte(own)); subtle.ConstantTimeCompare(given[:], want[:]) == 1 {
			found = role
		}
	}
	return found
}

// Identify goes by the Authorization header if there is one, and else by the session cookie.
func (t Tokens) Identify(r *http.Request) Role {
	if header := r.Header.Get("Authorization"); header != "" {
		if scheme, token, _ := strings.Cut(header, " "); strings.EqualFold(scheme, "Bearer") {
			return t.RoleOf(strings.TrimSpace(token))
		}
		return ""
	}
	cookie, err := r.Cookie(t.cookieName())
	if err != nil {
		return ""
	}
	return t.check(cookie.Value, "session")
}

// Link returns a URL that signs in, without giving the token away.
func (t Tokens) Link(base string, role Role) string {
	return base + "/sign-in?pass=" + t.pass(role, "link", LinkTime)
}

// RoleOfLink returns "" for a pass that is wrong or has expired.
func (t Tokens) RoleOfLink(pass string) Role { return t.check(pass, "link") }

// SetSession signs a browser in, or with no role, out.
func (t Tokens) SetSession(w http.ResponseWriter, r *http.Request, role Role) {
	cookie := &http.Cookie{ //nolint:gosec // it cannot be Secure on a plain listener
		Name: t.cookieName(), Path: "/", MaxAge: -1, HttpOnly: true, SameSite: http.SameSiteLaxMode,
		Secure: r.TLS != nil || r.Header.Get("X-Forwarded-Proto") == "https",
	}
	if role != "" {
		cookie.Value, cookie.MaxAge = t.pass(role, "session", SessionTime), int(SessionTime.Seconds())
	}
	http.SetCookie(w, cookie)
}

// cookieName differs between installations, as browsers share cookies between the ports of a host.
func (t Tokens) cookieName() string {
	sum := sha256.Sum256([]byte("cookie " + t[Admin]))
	return "tenure_" + hex.EncodeToString(sum[:2])
}

func (t Tokens) pass(role Role, use string, lasts time.Duration) string {
	claims := jwt.RegisteredClaims{Audience: jwt.ClaimStrings{use}, ExpiresAt: jwt.NewNumericDate(time.Now().Add(lasts))}
	signed, _ := jwt.NewWithClaims(jwt.SigningMethodHS256, claims).SignedString([]byte(t[role])) // fails only for another type of key
	return signed
}

func (t Tokens) check(pass, use string) Role {
	for _, role := range []Role{Admin, Analyst} {
		key := func(*jwt.Token) (any, error) { return []byte(t[role]), nil }
		if _, err := jwt.Parse(pass, key, jwt.WithValidMethods([]string{"HS256"}), jwt.WithAudience(use), jwt.WithExpirationRequired()); err == nil {
			return role
		}
	}
	return ""
}

// Require lets the roles through, and answers anyone else with JSON: 403 for an analyst, 401 for the rest.
func (t Tokens) Require(next http.HandlerFunc, roles ...Role) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		switch role := t.Identify(r); {
		case slices.Contains(roles, role):
			next(w, r)
		case role == Analyst:
			WriteError(w, http.StatusForbidden, fmt.Sprintf("the analyst token can only read; this needs the %s token", roles[0]))
		default:
			w.Header().Set("WWW-Authenticate", "Bearer")
			WriteError(w, http.StatusUnauthorized, fmt.Sprintf("send the %s token as `Authorization: Bearer <token>`", roles[0]))
		}
	}
}

// Shield refuses what another site makes a browser send: a cross-site POST, or a request to a name that was pointed at
// this address. An IP address cannot be pointed elsewhere, so any is accepted. hosts are names, addresses or URLs.
func Shield(next http.Handler, hosts ...string) http.Handler {
	known := []string{"localhost"}
	origins := http.NewCrossOriginProtection()
	for _, host := range hosts {
		if u, err := url.Parse(host); err == nil && u.Host != "" {
			_ = origins.AddTrustedOrigin(u.Scheme + "://" + u.Host) // it is well formed
			host = u.Host
		}
		known = append(known, hostName(host))
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("X-Content-Type-Options", "nosniff")
		if name := hostName(r.Host); net.ParseIP(name) == nil && (name == "" || !slices.Contains(known, name)) {
			WriteError(w, http.StatusForbidden, "this server does not know itself by that host name; add the name to admin_hosts in the configuration")
		} else if origins.Check(r) != nil {
			WriteError(w, http.StatusForbidden, "requests from other sites are refused")
		} else {
			next.ServeHTTP(w, r)
		}
	})
}

func hostName(host string) string {
	return strings.ToLower(strings.TrimSuffix((&url.URL{Host: host}).Hostname(), "."))
}

// WriteError answers with {"error": message}.
func WriteError(w http.ResponseWriter, status int, message string) {
	WriteJSON(w, status, struct {
		Error string `json:"error"`
	}{message})
}

// WriteJSON answers with a body.
func WriteJSON[B any](w http.ResponseWriter, status int, body B) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false) // so that a redeem URL can be copied from curl's output
	_ = encoder.Encode(body)     // fails only if the client has gone
}
