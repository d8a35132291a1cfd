// Package doctor walks the list of what must be true before a team can rely on Tenure.
package doctor

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/catalog"
	"github.com/tenure/tenure/internal/config"
	"github.com/tenure/tenure/internal/connect"
	"github.com/tenure/tenure/internal/instance"
	"github.com/tenure/tenure/internal/table"
	"github.com/tenure/tenure/pipeline/event"
)

// checkTimeout keeps one service that hangs from hiding the checks after it.
const checkTimeout = 45 * time.Second

// A State is a check's result.
type State string

// The states. Off is for a feature whose credentials or file are not configured.
const (
	OK      State = "ok"
	Warning State = "warn"
	Failed  State = "FAIL"
	Off     State = "off"
)

// A Finding is one check's result. Next is the next step, for any state but OK.
type Finding struct {
	State        State
	App, Check   string
	Detail, Next string
}

func ok(format string, args ...any) Finding {
	return Finding{State: OK, Detail: fmt.Sprintf(format, args...)}
}

func found(state State, detail, next string) Finding {
	return Finding{State: state, Detail: detail, Next: next}
}

type examination struct {
	*instance.Instance
	env    apple.Environment
	app    config.App // zero for the checks of the whole installation
	report func(Finding)
}

// check reports whether the check passed, so that those that depend on it can be left out.
func (e examination) check(ctx context.Context, name string, look func(context.Context) Finding) bool {
	ctx, cancel := context.WithTimeout(ctx, checkTimeout)
	defer cancel()
	f := look(ctx)
	f.App, f.Check = e.app.BundleID, name
	e.report(f)
	return f.State == OK || f.State == Warning
}

// Examine tells report of each check in turn.
func Examine(ctx context.Context, folder *instance.Instance, apps []config.App, env apple.Environment, report func(Finding)) {
	e := examination{Instance: folder, env: env, report: report}
	e.check(ctx, "server", e.server)
	e.check(ctx, "stream replicas", e.replicas)
	e.check(ctx, "stream sync", e.sync)
	e.check(ctx, "trusted roots", e.roots)
	e.check(ctx, "scheduled reports", e.schedules)
	if e.check(ctx, "reports key", e.reportsKey) {
		e.check(ctx, "reports fresh", e.reportsFresh)
	}
	for _, e.app = range apps {
		e.check(ctx, "catalog", e.catalog)
		e.check(ctx, "notifications arriving", e.notifications)
		e.check(ctx, "V1 notifications", e.version1)
		e.retention(ctx)
	}
}

func (e examination) server(context.Context) Finding {
	if !e.Joined() {
		return found(Warning, "no server is running on "+e.Config.DataDir, "tenure serve")
	}
	return ok("running, with the key %s", e.Key.Fingerprint())
}

func (e examination) roots(context.Context) Finding {
	if len(e.Config.Apple.Roots) > 0 {
		return found(Warning, "whoever holds a key under apple.extra_roots can pass for Apple", "remove apple.extra_roots before real use")
	}
	return ok("only Apple's")
}

func (e examination) schedules(ctx context.Context) Finding {
	list, err := e.Scheduler().List(ctx, time.Now())
	if err != nil {
		return unreadable(err)
	}
	if len(list.Rows) == 0 {
		return found(Off, "there are none", "add one under schedules")
	}
	for row := range list.Rows {
		if problem := list.Cell(row, "problem"); problem != "" {
			return found(Failed, list.Cell(row, "name")+": "+problem, "mend that, and try it with `tenure schedule run "+list.Cell(row, "name")+"`")
		}
	}
	return ok("%d planned", len(e.Config.Schedules))
}

// askForSales proves a key, its role and the vendor number. An answer about the day itself is success.
func (e examination) askForSales(ctx context.Context, key *apple.SigningKey) error {
	sales := event.LayoutNamed("sales")
	err := connect.New(e.Config.Apple.ConnectURL, key).SalesReport(ctx, connect.ReportRequest{
		Vendor: e.Config.Connect.VendorNumber, Type: sales.Type, SubType: sales.SubType, Version: sales.Version, Day: apple.ReportDay(time.Now()).AddDate(0, 0, -5),
	}, func(io.Reader) error { return nil })
	if _, moved := errors.AsType[*connect.VersionError](err); moved || errors.Is(err, connect.ErrNoSales) || errors.Is(err, connect.ErrNotYet) {
		return nil
	}
	return err
}

func (e examination) reportsKey(ctx context.Context) Finding {
	if e.Config.Connect == nil {
		return found(Off, "there is no connect section, so no reports are fetched", "add an App Store Connect team key and your vendor number under connect")
	}
	switch err := e.askForSales(ctx, e.Config.Connect.Signer); {
	case err == nil:
		return ok("key %s reads the reports of vendor %s", e.Config.Connect.KeyID, e.Config.Connect.VendorNumber)
	case errors.Is(err, connect.ErrInvalidVendor):
		return found(Failed, "Apple does not know this vendor number", "copy connect.vendor_number from Payments and Financial Reports in App Store Connect")
	case errors.Is(err, connect.ErrAccess) && e.isPurchaseKey(ctx, &e.Config.Connect.Key):
		return found(Failed, "the key under connect is an In-App Purchase key", "make a team key under Users and Access, Integrations, App Store Connect API")
	default:
		return found(Failed, err.Error(), "mend that, and run `tenure doctor` again")
	}
}

func (e examination) reportsFresh(ctx context.Context) Finding {
	// Apple's "no sales" is provisional for four days, so a quiet app's last known day can be that old.
	row, err := e.row(ctx, `select max(report_date), max(report_date) >= pacific_day(now()) - 6 from report_days
		where report = 'sales' and frequency = 'DAILY' and state in ('loaded', 'empty')`)
	switch {
	case err != nil:
		return unreadable(err)
	case row[0] == "":
		return found(Failed, "no sales report has been fetched", "tenure fetch")
	case row[1] != "true":
		return found(Failed, "the last sales report is of "+row[0], "tenure fetch, and check connect.schedule and the server's log")
	}
	return ok("up to %s", row[0])
}

func (e examination) catalog(ctx context.Context) Finding {
	if e.Config.Connect == nil {
		return found(Off, "without a connect section, offers and switches are not checked", "add an App Store Connect team key under connect")
	}
	synced, err := catalog.Sync(ctx, e.Config, e.Stream, e.app)
	if err != nil {
		return found(Failed, err.Error(), "mend that, and run `tenure catalog sync`")
	}
	return ok("%d subscriptions", len(synced.ProductIDs()))
}

func (e examination) notifications(ctx context.Context) Finding {
	row, err := e.row(ctx, fmt.Sprintf(`select iso_time(max(signed_at)), max(signed_at) > now() - interval 3 days from store.notifications
		where app_id = %d and environment = '%s'`, e.app.ID, e.env))
	test := "tenure test-notification --environment " + e.env.Lower()
	switch {
	case err != nil:
		return unreadable(err)
	case row[0] == "":
		return found(Failed, "none has arrived in "+e.env.Lower(), "in App Store Connect, set the Version 2 URL to https://YOUR-HOST/apple/notifications; then "+test)
	case row[1] != "true":
		return found(Warning, "the last is of "+row[0], test+", and then tenure backfill")
	}
	return ok("the last is of %s", row[0])
}

func (e examination) version1(context.Context) Finding {
	if e.app.SharedSecret == "" {
		return found(Off, "there is no shared_secret_file", "nothing, unless the app still sends Version 1")
	}
	return ok("accepted with the shared secret")
}

func (e examination) row(ctx context.Context, sql string) (row []string, err error) {
	err = e.Query(ctx, sql, table.EachRow(func(cells []string) { row = cells }))
	return row, err
}

func unreadable(err error) Finding {
	return found(Failed, err.Error(), "mend that, and run `tenure doctor` again")
}
