package server

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/tenure/tenure/internal/access"
	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/codes"
	"github.com/tenure/tenure/pipeline/event"
)

const (
	maxClaimBytes = 8 << 10
	claimTimeout  = 12 * time.Second // within the listener's read timeout, which would end the request anyway
)

var refusalStatus = map[string]int{codes.BadRequest: http.StatusBadRequest, codes.UnknownOffer: http.StatusNotFound, codes.OutOfStock: http.StatusConflict}

func (s *Server) openDesks() {
	s.desks = map[event.Scope]*codes.Desk{}
	for _, app := range s.Config.Apps {
		for _, env := range apple.Environments {
			desk := s.Desk(app, env)
			s.desks[desk.Scope] = desk
		}
	}
}

func (s *Server) serveClaim(w http.ResponseWriter, r *http.Request) {
	ctx, cancel := context.WithTimeout(r.Context(), claimTimeout)
	defer cancel()
	w.Header().Set("Cache-Control", "no-store")
	var grant codes.Grant
	desk, claim, err := s.readClaim(w, r)
	if err != nil {
		err = &codes.Refusal{Reason: codes.BadRequest, Text: err.Error()}
	} else {
		grant, err = desk.Claim(ctx, claim)
	}
	switch refusal, refused := errors.AsType[*codes.Refusal](err); {
	case refused:
		s.telemetry.Claims.WithLabelValues(refusal.Reason).Inc()
		access.WriteJSON(w, cmp.Or(refusalStatus[refusal.Reason], http.StatusUnprocessableEntity), refusal)
	case err != nil:
		s.telemetry.Claims.WithLabelValues("unavailable").Inc()
		access.WriteJSON(w, http.StatusServiceUnavailable, codes.Refusal{Reason: "unavailable", Text: err.Error() + "; it is safe to ask again"})
	default:
		s.telemetry.Claims.WithLabelValues("granted").Inc()
		access.WriteJSON(w, http.StatusOK, grant)
	}
}

// readClaim refuses an unknown key, as a misspelt transaction_id would otherwise skip the check of eligibility.
func (s *Server) readClaim(w http.ResponseWriter, r *http.Request) (*codes.Desk, codes.Claim, error) {
	var request struct {
		codes.Claim
		App         json.RawMessage `json:"app"` // an id or a bundle id
		Environment string          `json:"environment"`
	}
	decoder := json.NewDecoder(http.MaxBytesReader(w, r.Body, maxClaimBytes))
	if decoder.DisallowUnknownFields(); decoder.Decode(&request) != nil {
		return nil, request.Claim, fmt.Errorf("send up to %d KiB of JSON with the strings offer, channel and recipient, and if you like transaction_id, product, app and environment", maxClaimBytes>>10)
	}
	app, appErr := s.Config.FindApp(strings.Trim(string(request.App), `"`))
	if appErr != nil {
		appErr = errors.New("give app: the id or bundle id of one of the configured apps")
	}
	env, envErr := apple.ParseEnvironment(cmp.Or(request.Environment, "production"))
	return s.desks[event.Scope{AppID: app.ID, Environment: env}], request.Claim, errors.Join(appErr, envErr)
}

// checkStock keeps the gauge of available codes, and logs what runs low or is about to expire.
func (s *Server) checkStock(ctx context.Context) error {
	for scope, desk := range s.desks {
		levels, err := desk.CheckedLevels(ctx)
		if err != nil {
			return err
		}
		for _, level := range levels {
			s.telemetry.CodesAvailable.WithLabelValues(fmt.Sprint(scope.AppID), scope.Environment.Lower(), level.ProductID, level.Offer).Set(float64(level.Available))
			for _, warning := range level.Warnings {
				s.log.Warn(warning, "app", scope.AppID, "environment", scope.Environment)
			}
		}
	}
	return nil
}
