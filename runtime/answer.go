package runtime

import (
	"cmp"
	"encoding/json"
	"errors"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/config"
	"github.com/tenure/tenure/internal/telemetry"
	"github.com/tenure/tenure/pipeline/event"
	"github.com/tenure/tenure/runtime/internal/rules"
)

// Route is the pattern to serve a Runtime under.
const Route = "POST /apple/retention/{appId}/{environment}"

// A real request is about 5 KB.
const maxRequestBytes = 64 << 10

// queuePatience leaves most of Apple's 700 ms to the network. A request that has waited longer gets 503.
const queuePatience = 200 * time.Millisecond

func (r *Runtime) ServeHTTP(w http.ResponseWriter, req *http.Request) {
	if err := r.gate.Admit(req, func() error { return r.answer(w, req) }); err != nil {
		r.telemetry.Refuse(w, telemetry.Realtime, err)
	}
}

func (r *Runtime) answer(w http.ResponseWriter, req *http.Request) error {
	started := time.Now()
	d, err := r.deskFor(req)
	if err != nil {
		return err
	}
	body, err := apple.ReadBody(w, req, maxRequestBytes)
	if err != nil {
		return err
	}
	var response apple.RealtimeResponse
	var decision event.Decision
	err = r.gate.Work(func() error {
		request, err := r.verify(d, body)
		if err == nil {
			response, decision = r.decide(d, request)
		}
		return err
	})
	if err != nil {
		return err
	}
	latency := time.Since(started)
	decision.DecidedAt, decision.LatencyMicros = apple.At(started), latency.Microseconds()
	// Spooled before the answer, so that no answer is given whose decision a crash could lose.
	if err := r.decisions.Add(decision); err != nil {
		r.telemetry.DroppedDecisions.Inc()
	}
	r.telemetry.Decisions.WithLabelValues(decision.ResponseType, decision.FallbackReason).Inc()
	r.telemetry.DecisionSeconds.Observe(latency.Seconds())
	body, _ = json.Marshal(response) // strings always encode
	w.Header().Set("Content-Type", "application/json")
	_, _ = w.Write(body) //nolint:gosec // it is JSON; if Apple has hung up, it shows its own fallback
	return nil
}

func (r *Runtime) deskFor(req *http.Request) (*desk, error) {
	env, err := apple.ParseEnvironment(req.PathValue("environment"))
	if err != nil {
		return nil, apple.Refuse(apple.WrongEnvironment, "the URL must end in production or sandbox")
	}
	appID, _ := strconv.ParseInt(req.PathValue("appId"), 10, 64) // no app has id 0
	if d := r.desks[event.Scope{AppID: appID, Environment: env}]; d != nil {
		return d, nil
	}
	return nil, apple.Refuse(apple.WrongApp, "the app id in the URL is not under apps in the configuration")
}

func (r *Runtime) verify(d *desk, body []byte) (*apple.RealtimeRequest, error) {
	token, err := apple.SignedPayload(body)
	if err != nil {
		return nil, err
	}
	return r.verifier.RealtimeRequest(token, d.app.Identity(), d.scope.Environment, r.maxAge)
}

func (r *Runtime) decide(d *desk, request *apple.RealtimeRequest) (apple.RealtimeResponse, event.Decision) {
	book := d.book.Load()
	asked := rules.Request{Subscriber: r.key.Hash(request.OriginalTransactionID), ProductID: request.ProductID, Locale: request.UserLocale, At: request.SignedDate.Time()}
	asked.Profile = r.profiles.Load().Get(d.scope, asked.Subscriber)
	response, choice, err := respond(d.app, book, asked, book.Decide(asked), request.OriginalTransactionID)
	if err != nil {
		r.telemetry.Log.Error("could not sign an offer; answered with the fallback", "app", d.scope.AppID, "rule", choice.Rule, "error", err)
	}
	return response, event.Decision{
		Scope:            d.scope,
		RequestID:        strings.ToLower(request.RequestIdentifier),
		Subscriber:       asked.Subscriber,
		SealedSubscriber: r.key.Seal([]byte(request.OriginalTransactionID)),
		RequestedAt:      request.SignedDate,
		ProductID:        request.ProductID,
		Locale:           request.UserLocale,
		Snapshot:         choice.Snapshot,
		Rule:             choice.Rule,
		Experiment:       choice.Experiment,
		Variant:          choice.Variant,
		ResponseType:     responseType(choice),
		MessageID:        choice.MessageID,
		Offer:            choice.Offer,
		SwitchTo:         choice.SwitchTo,
		FallbackReason:   choice.FallbackReason,
	}
}

// respond signs a choice and puts it in Apple's terms. If signing fails, it returns the fallback with the error.
func respond(app config.App, book *rules.Book, r rules.Request, choice rules.Choice, originalTransactionID string) (response apple.RealtimeResponse, _ rules.Choice, err error) {
	if choice.Offer != "" {
		if response.PromotionalOffer, err = signOffer(app, choice, cmp.Or(choice.OfferProduct, r.ProductID), originalTransactionID); err == nil {
			return response, choice, nil
		}
		response.PromotionalOffer, choice = nil, book.Fallback(r, choice, event.FallbackSigning)
	}
	if choice.SwitchTo != "" {
		response.AlternateProduct = &apple.AlternateBranch{MessageIdentifier: choice.MessageID, ProductID: choice.SwitchTo, BillingPlanType: choice.BillingPlan}
	} else if choice.MessageID != "" {
		response.Message = &apple.MessageBranch{MessageIdentifier: choice.MessageID}
	}
	return response, choice, err
}

func signOffer(app config.App, choice rules.Choice, productID, originalTransactionID string) (offer *apple.OfferBranch, err error) {
	if app.PurchaseKey == nil {
		return nil, errors.New("the app has no purchase_key in this server's configuration")
	}
	if offer = (&apple.OfferBranch{MessageIdentifier: choice.MessageID}); choice.SignatureV1 {
		offer.SignatureV1, err = app.PurchaseKey.Signer.SignOfferV1(app.BundleID, productID, choice.Offer)
	} else {
		offer.SignatureV2, err = app.PurchaseKey.Signer.SignOffer(app.BundleID, productID, choice.Offer, originalTransactionID)
	}
	return offer, err
}

func responseType(choice rules.Choice) string {
	switch {
	case choice.FallbackReason != "":
		return event.ResponseFallback
	case choice.Offer != "":
		return event.ResponseOffer
	case choice.SwitchTo != "":
		return event.ResponseAlternate
	}
	return event.ResponseMessage
}
