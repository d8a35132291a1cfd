package dashboards

import (
	"net/http"
	"regexp"
	"strings"

	"github.com/tenure/tenure/internal/access"
)

// A browser takes a path that starts with two slashes, of either kind, for another host.
var ownPath = regexp.MustCompile(`^/(?:[a-z?][[:graph:]]*)?$`)

type signInView struct {
	frame
	Next string
}

func (s site) signedIn(show func(*visit)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if role := s.Tokens.Identify(r); role.Reads() {
			show(&visit{site: s, w: w, r: r, role: role, source: s.Source(role)})
		} else {
			askForToken(w, r.URL.RequestURI(), "")
		}
	}
}

func askForToken(w http.ResponseWriter, next, problem string) {
	w.Header().Set("WWW-Authenticate", "Bearer")
	render(w, http.StatusUnauthorized, "signin.html", signInView{frame{Title: "Sign in", Problem: problem}, next})
}

// signInByLink leaves the pass out of the address bar, and keeps any filters that the link has.
func (s site) signInByLink(w http.ResponseWriter, r *http.Request) {
	query, problem := r.URL.Query(), ""
	if query.Has("pass") {
		problem = "That link has expired or is not complete. Get a new one with `tenure dashboard`, or give a token."
	}
	s.admit(w, r, s.Tokens.RoleOfLink(query.Get("pass")), "/"+keptFilters(query), problem)
}

func (s site) signInByToken(w http.ResponseWriter, r *http.Request) {
	role := s.Tokens.RoleOf(strings.TrimSpace(r.PostFormValue("token")))
	s.admit(w, r, role, r.PostFormValue("next"), "That is neither the admin token nor the analyst token.")
}

func (s site) admit(w http.ResponseWriter, r *http.Request, role access.Role, next, problem string) {
	if !ownPath.MatchString(next) {
		next = "/"
	}
	if !role.Reads() {
		askForToken(w, next, problem)
		return
	}
	s.Tokens.SetSession(w, r, role)
	http.Redirect(w, r, next, http.StatusSeeOther) //nolint:gosec // it is a path of this server
}

func (s site) signOut(w http.ResponseWriter, r *http.Request) {
	s.Tokens.SetSession(w, r, "")
	http.Redirect(w, r, "/", http.StatusSeeOther)
}
