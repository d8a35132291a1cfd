package config

import (
	"cmp"
	"errors"
	"io/fs"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/robfig/cron/v3"
	"golang.org/x/text/currency"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/suggest"
	"github.com/tenure/tenure/internal/textfile"
	"github.com/tenure/tenure/internal/yamlfile"
	"github.com/tenure/tenure/pipeline/event"
)

// Apple's daily files are usually out by 08:00 Pacific.
const defaultFetchSchedule = "0 9 * * *"

const maxKeyFile = 64 << 10

var (
	bundleIDPattern = regexp.MustCompile(`^[A-Za-z0-9._-]+$`)
	vendorPattern   = regexp.MustCompile(`^\d+$`)
	versionPattern  = regexp.MustCompile(`^\d+_\d+$`)
)

// eventClasses are those of the grammar in queries/metrics/50_events.sql, and "other" for an event that counts nowhere.
var eventClasses = []string{
	"refund", "cancel", "reactivation", "billing_retry", "grace", "start", "conversion", "recovery", "offer_renewal", "move", "renewal", "plan_change", "other",
}

// checker validates values, resolves paths against dir and loads the files that they name.
type checker struct {
	doc *yamlfile.Document
	dir string
}

func (c checker) config(cfg *Config) {
	for path, value := range map[yamlfile.Path]*string{"data_dir": &cfg.DataDir, "secret_file": &cfg.SecretFile} {
		if *value == "" {
			c.doc.Errorf(path, "%s is empty; give a path, or remove the line for the default", path)
		}
		*value = c.resolve(*value)
	}
	c.address("listen", cfg.Listen)
	c.address("admin_listen", cfg.AdminListen)
	if cfg.Listen == cfg.AdminListen && !strings.HasSuffix(cfg.Listen, ":0") {
		c.doc.Errorf("admin_listen", "admin_listen and listen are the same address; give each its own port")
	}
	c.currency("currency", &cfg.Currency)
	c.apps(cfg.Apps)
	if cfg.Connect != nil {
		c.connect(cfg.Connect)
	}
	c.operating(cfg)
	c.apple(&cfg.Apple)
	for name, job := range map[yamlfile.Path]Scheduled{"repair": cfg.Repair, "catalog": cfg.Catalog, "retention": cfg.Retention, "codes": cfg.Codes} {
		c.schedule(name.Key("schedule"), job.Schedule)
	}
	c.rates(&cfg.Rates)
	c.eventNames(cfg.EventNames)
	c.readers(cfg)
}

func (c checker) currency(path yamlfile.Path, code *string) {
	*code = strings.ToUpper(*code)
	if _, err := currency.ParseISO(*code); err != nil {
		c.doc.Errorf(path, "%q is not a currency; use an ISO 4217 code such as USD or EUR", *code)
	}
}

func (c checker) rates(rates *Rates) {
	const path = yamlfile.Path("rates")
	if rates.URL != "" {
		c.webURL(path.Key("url"), rates.URL)
	}
	if rates.Base != "" {
		c.currency(path.Key("base"), &rates.Base)
	}
	c.schedule(path.Key("schedule"), rates.Schedule)
}

func (c checker) eventNames(names map[string]EventName) {
	for name, meaning := range names {
		path := yamlfile.Path("event_names").Key(name)
		for other := range names {
			if other < name && strings.EqualFold(strings.Join(strings.Fields(other), " "), strings.Join(strings.Fields(name), " ")) {
				c.doc.Errorf(path, "%q and %q are the same name, as case and spacing are ignored; keep one", other, name)
			}
		}
		if !slices.Contains(eventClasses, meaning.Class) {
			c.doc.Errorf(path.Key("class"), "%q is not a class of event; %s", meaning.Class, suggest.Cure(meaning.Class, eventClasses))
		}
		if meaning.Offer != "" && !slices.Contains(apple.OfferKinds, meaning.Offer) {
			c.doc.Errorf(path.Key("offer"), "%q is not a kind of offer; %s", meaning.Offer, suggest.Cure(meaning.Offer, apple.OfferKinds))
		}
	}
}

func (c checker) forwards(path yamlfile.Path, targets []Forward) {
	for i := range targets {
		target := &targets[i]
		c.webURL(path.Index(i).Key("url"), target.URL)
		if target.Environment != "" {
			var err error
			if target.Environment, err = apple.ParseEnvironment(string(target.Environment)); err != nil {
				c.doc.Errorf(path.Index(i).Key("environment"), "%v", err)
			}
		}
		if slices.ContainsFunc(targets[:i], func(earlier Forward) bool {
			return earlier.Environment == target.Environment && cmp.Or(earlier.Name, earlier.URL) == cmp.Or(target.Name, target.URL)
		}) {
			c.doc.Errorf(path.Index(i), "this target has the name or URL of an earlier one; list each once")
		}
	}
}

func (c checker) apps(apps []App) {
	if len(apps) == 0 {
		c.doc.Errorf("apps", "no app is configured; add `apps: [{id: 1234567890, bundle_id: com.example.app}]` with your app's values")
	}
	for i := range apps {
		app, path := &apps[i], yamlfile.Path("apps").Index(i)
		if app.ID <= 0 {
			c.doc.Errorf(path.Key("id"), "the app needs an id: its Apple ID, under App Information in App Store Connect")
		}
		if !bundleIDPattern.MatchString(app.BundleID) {
			c.doc.Errorf(path.Key("bundle_id"), "the app needs a bundle_id such as com.example.app")
		}
		for _, earlier := range apps[:i] {
			if earlier.ID == app.ID || earlier.BundleID == app.BundleID {
				c.doc.Errorf(path, "this app has the id or bundle_id of an earlier one; list each app once")
			}
		}
		if app.PurchaseKey != nil {
			c.key(path.Key("purchase_key"), app.PurchaseKey)
		}
		if app.SharedSecretFile != "" {
			app.SharedSecretFile = c.resolve(app.SharedSecretFile)
			text, ok := c.readText(path.Key("shared_secret_file"), app.SharedSecretFile)
			if app.SharedSecret = strings.TrimSpace(string(text)); ok && app.SharedSecret == "" {
				c.doc.Errorf(path.Key("shared_secret_file"), "%s is empty; put the app's shared secret in it", app.SharedSecretFile)
			}
		}
		app.RetentionFile = c.resolve(app.RetentionFile)
		c.forwards(path.Key("forward"), app.Forward)
	}
}

func (c checker) connect(connect *Connect) {
	const path = yamlfile.Path("connect")
	c.key(path, &connect.Key)
	if connect.OffersKey != nil {
		c.key(path.Key("offers_key"), connect.OffersKey)
	}
	if !vendorPattern.MatchString(connect.VendorNumber) {
		c.doc.Errorf(path.Key("vendor_number"), "connect needs a vendor_number: the digits under Payments and Financial Reports in App Store Connect")
	}
	connect.Schedule = cmp.Or(connect.Schedule, defaultFetchSchedule)
	c.schedule(path.Key("schedule"), connect.Schedule)
	for name, version := range connect.Versions {
		if event.LayoutNamed(name) == nil {
			c.doc.Errorf(path.Key("versions").Key(name), "unknown report %q; %s", name, suggest.Cure(name, event.LayoutNames()))
		} else if !versionPattern.MatchString(version) {
			c.doc.Errorf(path.Key("versions").Key(name), "%q is not a report version; write it as Apple does, such as 1_3", version)
		}
	}
}

func (c checker) apple(settings *Apple) {
	const path = yamlfile.Path("apple")
	for i, name := range settings.ExtraRoots {
		name = c.resolve(name)
		data, err := os.ReadFile(name)
		if err != nil {
			c.unreadable(path.Key("extra_roots").Index(i), name, err)
			continue
		}
		roots, err := apple.ParseCertificates(data)
		if err != nil {
			c.doc.Errorf(path.Key("extra_roots").Index(i), "%s: %v", name, err)
		}
		settings.Roots = append(settings.Roots, roots...)
	}
	if settings.MaxRequestAge <= 0 {
		c.doc.Errorf(path.Key("max_request_age"), "max_request_age must be above zero, such as 5m")
	}
	for name, value := range map[string]*string{
		"connect_url": &settings.ConnectURL, "storekit_url": &settings.StoreKitURL, "storekit_sandbox_url": &settings.StoreKitSandboxURL,
	} {
		c.webURL(path.Key(name), *value)
		*value = strings.TrimRight(*value, "/")
	}
}

func (c checker) key(path yamlfile.Path, key *Key) {
	if key.IssuerID == "" || key.KeyID == "" || key.PrivateKeyFile == "" {
		c.doc.Errorf(path, "%s needs issuer_id, key_id and private_key_file; find them in App Store Connect under Users and Access, Integrations", path)
		return
	}
	key.PrivateKeyFile = c.resolve(key.PrivateKeyFile)
	text, ok := c.readText(path.Key("private_key_file"), key.PrivateKeyFile)
	if !ok {
		return
	}
	private, err := apple.ParsePrivateKey(text)
	if err != nil {
		c.doc.Errorf(path.Key("private_key_file"), "%s: %v", key.PrivateKeyFile, err)
	}
	key.Signer = &apple.SigningKey{IssuerID: key.IssuerID, KeyID: key.KeyID, Private: private}
}

func (c checker) schedule(path yamlfile.Path, line string) {
	if line == Off {
		return
	}
	// The library panics on a zone with nothing after it.
	if strings.Contains(line, "TZ=") && !strings.Contains(line, " ") {
		c.doc.Errorf(path, "%q has only a time zone; add five cron fields, such as %q", line, line+" "+defaultFetchSchedule)
	} else if _, err := cron.ParseStandard(line); err != nil {
		c.doc.Errorf(path, "%q is not a schedule (%v); use five cron fields, such as %q, or off", line, err, defaultFetchSchedule)
	}
}

func (c checker) address(path yamlfile.Path, value string) {
	_, port, err := net.SplitHostPort(value)
	if _, portErr := strconv.ParseUint(port, 10, 16); err != nil || portErr != nil {
		c.doc.Errorf(path, "%q is not an address; use host:port, such as 127.0.0.1:8080", value)
	}
}

// webURL leaves the value out of its message, as it may hold a password.
func (c checker) webURL(path yamlfile.Path, value string) {
	if u, err := url.Parse(value); err != nil || u.Host == "" || u.Scheme != "https" && u.Scheme != "http" {
		c.doc.Errorf(path, "%s is not a URL; start it with https://", path)
	}
}

func (c checker) resolve(path string) string {
	if path == "" || filepath.IsAbs(path) || strings.HasPrefix(path, "env:") {
		return path
	}
	return filepath.Join(c.dir, path)
}

func (c checker) readText(path yamlfile.Path, name string) ([]byte, bool) {
	if variable, ok := strings.CutPrefix(name, "env:"); ok {
		return c.readVariable(path, variable)
	}
	text, err := textfile.Read(name, maxKeyFile)
	if err != nil {
		c.unreadable(path, name, err)
	}
	return text, err == nil
}

func (c checker) unreadable(path yamlfile.Path, name string, err error) {
	if errors.Is(err, fs.ErrNotExist) {
		c.doc.Errorf(path, "%s does not exist; put the file there, or correct the path, which is relative to this file", name)
		return
	}
	c.doc.Errorf(path, "%v; name a file that this user can read", err)
}
