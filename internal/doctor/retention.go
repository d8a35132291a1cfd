package doctor

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/config"
	"github.com/tenure/tenure/internal/connect"
	"github.com/tenure/tenure/internal/storekit"
	"github.com/tenure/tenure/runtime"
)

func (e examination) retention(ctx context.Context) {
	hasKey := e.check(ctx, "purchase key", e.purchaseKey)
	if e.app.RetentionFile == "" {
		e.check(ctx, "retention", func(context.Context) Finding {
			return found(Off, "there is no retention_file", "name one for the app, and run `tenure retention init`")
		})
		return
	}
	online := hasKey && e.check(ctx, "retention access", e.access)
	plane := e.Plane(e.app, e.env)
	plane.Offline = true // the catalog was synced just now, and the review states are a check of their own
	var draft *runtime.Draft
	e.check(ctx, "retention file", func(ctx context.Context) (f Finding) {
		draft, f = e.file(ctx, plane)
		return f
	})
	published := e.check(ctx, "snapshot", func(ctx context.Context) Finding { return e.snapshot(ctx, plane, draft) })
	if !online {
		return
	}
	if published {
		e.check(ctx, "approved messages", func(ctx context.Context) Finding { return e.review(ctx, plane) })
		e.check(ctx, "defaults", func(ctx context.Context) Finding { return e.defaults(ctx, plane) })
	} else if draft != nil {
		e.check(ctx, "approved messages", e.reviewOfFile)
	}
	e.check(ctx, "performance test", e.performanceTest)
	e.check(ctx, "realtime URL", func(ctx context.Context) Finding { return e.url(ctx, plane) })
}

func (e examination) command(words string) string {
	return fmt.Sprintf("tenure retention %s --environment %s", words, e.env.Lower())
}

// askWith proves an In-App Purchase key by a call that needs no grant from Apple.
func (e examination) askWith(ctx context.Context, app config.App, env apple.Environment) error {
	client, err := storekit.New(e.Config, app, env)
	if err == nil {
		now := time.Now()
		_, err = client.NotificationHistory(ctx, storekit.HistoryQuery{Start: apple.At(now.Add(-time.Minute)), End: apple.At(now)}, "")
	}
	if storekit.IsNoNotificationURL(err) {
		return nil
	}
	return err
}

// isPurchaseKey asks the sandbox, which answers before an app's first release too.
func (e examination) isPurchaseKey(ctx context.Context, key *config.Key) bool {
	app := e.Config.Apps[0]
	app.PurchaseKey = key
	return e.askWith(ctx, app, apple.Sandbox) == nil
}

func (e examination) purchaseKey(ctx context.Context) Finding {
	const makeOne = "make an In-App Purchase key under Users and Access, Integrations, and set it as the app's purchase_key"
	if e.app.PurchaseKey == nil {
		return found(Off, "without a purchase_key, offers are not signed and gaps are not repaired", makeOne)
	}
	err := e.askWith(ctx, e.app, e.env)
	if err == nil {
		return ok("key %s is accepted in %s", e.app.PurchaseKey.KeyID, e.env.Lower())
	}
	if !errors.Is(err, storekit.ErrAccess) {
		return unreadable(err)
	}
	if e.env == apple.Production && e.askWith(ctx, e.app, apple.Sandbox) == nil {
		return found(Failed, "the key works in the sandbox only, as it does until the app's first release", "release the app; until then use --environment sandbox")
	}
	if _, err := connect.New(e.Config.Apple.ConnectURL, e.app.PurchaseKey.Signer).App(ctx, fmt.Sprint(e.app.ID)); err == nil || connect.IsAuthenticated(err) {
		return found(Failed, "the purchase_key is an App Store Connect API key", makeOne)
	}
	return found(Failed, err.Error(), "check issuer_id, key_id and private_key_file, or "+makeOne)
}

func (e examination) realtimeURL(ctx context.Context, env apple.Environment) (string, error) {
	client, err := storekit.New(e.Config, e.app, env)
	if err != nil {
		return "", err
	}
	return client.RealtimeURL(ctx)
}

func (e examination) access(ctx context.Context) Finding {
	switch _, err := e.realtimeURL(ctx, e.env); {
	case errors.Is(err, storekit.ErrNoRetentionAccess):
		return found(Failed, "Apple has not granted this account the Retention Messaging API", "request access at developer.apple.com")
	case err != nil:
		return unreadable(err)
	}
	return ok("granted")
}

// file returns a draft only if it has no errors.
func (e examination) file(ctx context.Context, plane *runtime.Plane) (*runtime.Draft, Finding) {
	draft, err := plane.Draft(ctx)
	if err == nil {
		err = draft.Err()
	}
	if err != nil {
		return nil, found(Failed, err.Error(), "edit the file, and run "+e.command("validate"))
	}
	if len(draft.Findings) > 0 {
		return draft, found(Warning, fmt.Sprintf("%d warnings; the first is %s", len(draft.Findings), draft.Findings[0]), e.command("validate"))
	}
	return draft, ok("valid")
}

func (e examination) snapshot(ctx context.Context, plane *runtime.Plane, draft *runtime.Draft) Finding {
	switch history, err := plane.History(ctx); {
	case err != nil:
		return unreadable(err)
	case len(history) == 0:
		return found(Failed, "none is published in "+e.env.Lower(), e.command("publish"))
	case draft != nil && len(draft.Changes) > 0:
		return found(Warning, fmt.Sprintf("the file differs from snapshot %d, which is in force", history[len(history)-1].Number), e.command("plan"))
	default:
		return ok("%d is in force", history[len(history)-1].Number)
	}
}

func (e examination) review(ctx context.Context, plane *runtime.Plane) Finding {
	problems, err := plane.Review(ctx)
	if err != nil {
		return unreadable(err)
	}
	if len(problems) > 0 {
		return found(Failed, strings.Join(problems, "\n"), "mend those and publish, or "+e.command("rollback"))
	}
	return ok("all that the snapshot uses")
}

func (e examination) reviewOfFile(ctx context.Context) Finding {
	draft, err := e.Plane(e.app, e.env).Draft(ctx)
	if err != nil {
		return unreadable(err)
	}
	if err := draft.Err(); err != nil {
		return found(Failed, err.Error(), e.command("upload")+", and wait for Apple's review")
	}
	return ok("all that the file uses")
}

func (e examination) defaults(ctx context.Context, plane *runtime.Plane) Finding {
	defaults, err := plane.Defaults(ctx)
	switch changes := runtime.Differing(defaults); {
	case err != nil:
		return unreadable(err)
	case len(changes) > 0:
		return found(Failed, fmt.Sprintf("%d at Apple are not the snapshot's, such as that for %s in %s", len(changes), changes[0].ProductID, changes[0].Locale), e.command("defaults sync"))
	case len(defaults) == 0:
		return found(Warning, "there are none, so Apple shows nothing when Tenure does not answer", "add defaults to the file, and publish it")
	}
	return ok("%d are set at Apple", len(defaults))
}

func (e examination) performanceTest(ctx context.Context) Finding {
	const run = "tenure retention performance-test ORIGINAL-TRANSACTION-ID, with an active sandbox subscription"
	last, err := e.Plane(e.app, apple.Sandbox).LastPerformanceTest(ctx)
	if err != nil {
		return unreadable(err)
	}
	switch last.Result {
	case "PASS":
		return ok("passed on %s", last.At.Time().Format(time.DateOnly))
	case "PENDING":
		return found(Warning, "one was started, and its result has not been read", "tenure retention performance-test")
	}
	// Apple lists no tests, but takes a production URL only after a pass.
	live, _ := e.realtimeURL(ctx, apple.Production) // an error only leaves the test unproven
	switch {
	case live != "" && last.Result == "":
		return ok("passed, since Apple has accepted a production URL")
	case live != "":
		return found(Warning, "the last one failed, though an earlier one passed", run)
	case last.Result != "":
		return found(Failed, "the last one failed", run)
	}
	return found(Failed, "none has been run", "tenure retention url set https://YOUR-HOST --environment sandbox; then "+run)
}

func (e examination) url(ctx context.Context, plane *runtime.Plane) Finding {
	set := e.command("url set https://YOUR-HOST")
	address, err := e.realtimeURL(ctx, e.env)
	if err != nil {
		return unreadable(err)
	}
	if address == "" {
		return found(Failed, "none is set in "+e.env.Lower(), set)
	}
	if _, err := plane.RealtimeURL(address); err != nil {
		return found(Failed, err.Error(), set)
	}
	if !strings.Contains(address, "/apple/retention/") {
		return found(Warning, address+" is not Tenure's route", "make sure that your proxy leads it there, or "+set)
	}
	return ok("%s", address)
}
