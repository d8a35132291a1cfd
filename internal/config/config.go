// Package config reads tenure.yaml and the key files that it names.
package config

import (
	"cmp"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/yamlfile"
)

// DefaultFile is the configuration's name in the working folder.
const DefaultFile = "tenure.yaml"

// Config is a checked configuration. Its paths are absolute and its keys are loaded.
type Config struct {
	DataDir     string    `yaml:"data_dir"`
	SecretFile  string    `yaml:"secret_file"`
	Listen      string    `yaml:"listen"`
	AdminListen string    `yaml:"admin_listen"`
	Currency    string    `yaml:"currency"`
	Apps        []App     `yaml:"apps"`
	Connect     *Connect  `yaml:"connect"`
	NATS        NATS      `yaml:"nats"`
	Apple       Apple     `yaml:"apple"`
	Catalog     Scheduled `yaml:"catalog"`
	Retention   Scheduled `yaml:"retention"`
	Codes       Scheduled `yaml:"codes"`
	Repair      Scheduled `yaml:"repair"`
	Rates       Rates     `yaml:"rates"`

	// TLS is for Listen, and AdminTLS for AdminListen. Without files, a listener speaks plain HTTP.
	TLS       TLS    `yaml:"tls"`
	AdminTLS  TLS    `yaml:"admin_tls"`
	LogFormat string `yaml:"log_format"`

	// AdminURL is where people reach the admin listener, if not at its own address. AdminHosts are its other names.
	AdminURL   string             `yaml:"admin_url"`
	AdminHosts yamlfile.Words     `yaml:"admin_hosts"`
	ReportsDir string             `yaml:"reports_dir"`
	SQL        SQL                `yaml:"sql"`
	Warehouse  Warehouse          `yaml:"warehouse"`
	Export     Export             `yaml:"export"`
	Channels   map[string]Channel `yaml:"channels"`
	SMTP       *SMTP              `yaml:"smtp"`
	Schedules  []Schedule         `yaml:"schedules"`
	Alerts     Alerts             `yaml:"alerts"`

	// EventNames says what the event report's names mean where the grammar does not know, or is wrong.
	EventNames map[string]EventName `yaml:"event_names"`
	// Simulated makes every result say that it comes from the demo.
	Simulated bool `yaml:"simulated"`

	// File is the configuration's own path, as the user gave it.
	File string `yaml:"-"`
}

// App is one app in the App Store.
type App struct {
	ID               int64     `yaml:"id"`
	BundleID         string    `yaml:"bundle_id"`
	PurchaseKey      *Key      `yaml:"purchase_key"`
	SharedSecretFile string    `yaml:"shared_secret_file"`
	RetentionFile    string    `yaml:"retention_file"`
	Forward          []Forward `yaml:"forward"`

	SharedSecret string `yaml:"-"`
}

// Forward is a server that gets a copy of each notification.
type Forward struct {
	URL string `yaml:"url"`
	// Environment is empty for both.
	Environment apple.Environment `yaml:"environment"`
	// Name, if set, identifies the target in place of its URL, which can then change without stranding what waits for it.
	Name string `yaml:"name"`
}

// Label names the target without the parts of its URL that may be secret.
func (f Forward) Label() string {
	if u, err := url.Parse(f.URL); err == nil && f.Name == "" {
		return u.Host
	}
	return f.Name
}

// Off is the schedule of a job that never runs.
const Off = "off"

// Scheduled is a job that has no other setting.
type Scheduled struct {
	Schedule string `yaml:"schedule"`
}

// Rates turns on the refreshing of exchange rates.
type Rates struct {
	URL      string `yaml:"url"`
	Base     string `yaml:"base"`
	Invert   bool   `yaml:"invert"`
	Schedule string `yaml:"schedule"`
}

// An EventName is a class of event, and the kind of offer that it enters or leaves.
type EventName struct {
	Class string `yaml:"class"`
	Offer string `yaml:"offer"`
}

// Key names a private key from App Store Connect.
type Key struct {
	IssuerID       string `yaml:"issuer_id"`
	KeyID          string `yaml:"key_id"`
	PrivateKeyFile string `yaml:"private_key_file"`

	Signer *apple.SigningKey `yaml:"-"`
}

// Connect turns on the fetching of Sales and Trends reports.
type Connect struct {
	Key          `yaml:",inline"`
	VendorNumber string `yaml:"vendor_number"`
	// Schedule is a cron line, in Pacific Time unless it starts with CRON_TZ=.
	Schedule string `yaml:"schedule"`
	// OffersKey, if set, is used for the catalog and for offers, and Key only for reports.
	OffersKey *Key `yaml:"offers_key"`
	// Versions overrides the version asked for, by report name.
	Versions map[string]string `yaml:"versions"`
}

// Apple holds what is trusted and where Apple is.
type Apple struct {
	ExtraRoots         []string      `yaml:"extra_roots"`
	RevocationChecks   bool          `yaml:"revocation_checks"`
	MaxRequestAge      time.Duration `yaml:"max_request_age"`
	ConnectURL         string        `yaml:"connect_url"`
	StoreKitURL        string        `yaml:"storekit_url"`
	StoreKitSandboxURL string        `yaml:"storekit_sandbox_url"`

	Roots []*x509.Certificate `yaml:"-"`
}

func defaults() Config {
	return Config{
		DataDir:     "data",
		SecretFile:  "tenure.key",
		Listen:      "127.0.0.1:8080",
		AdminListen: "127.0.0.1:8081",
		Currency:    "USD",
		LogFormat:   "text",
		Repair:      Scheduled{"@every 1h"},
		Catalog:     Scheduled{"@every 6h"},
		Retention:   Scheduled{"@every 15m"},
		Codes:       Scheduled{"@every 1h"},
		Rates:       Rates{Schedule: "0 8 * * *"}, // the ECB publishes by then
		ReportsDir:  "reports",
		SQL:         SQL{Timeout: 2 * time.Minute, Concurrency: 4},
		Warehouse:   Warehouse{MemoryLimit: "1GB", SpillLimit: "20GB"},
		Export:      Export{Schedule: "0 10 * * *"},
		Alerts:      Alerts{Schedule: "@every 15m"},
		Apple: Apple{
			RevocationChecks:   true,
			MaxRequestAge:      5 * time.Minute,
			ConnectURL:         "https://api.appstoreconnect.apple.com",
			StoreKitURL:        "https://api.storekit.apple.com",
			StoreKitSandboxURL: "https://api.storekit-sandbox.apple.com",
		},
	}
}

// Locate applies the order of precedence: the flag, TENURE_CONFIG, the working folder.
func Locate(flag string) string { return cmp.Or(flag, os.Getenv("TENURE_CONFIG"), DefaultFile) }

// Load reads a configuration and reports all of its problems at once. It writes nothing.
func Load(path string) (*Config, error) {
	cfg := defaults()
	doc, err := yamlfile.Read(path, &cfg)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("there is no configuration at %s; run `tenure init` to write one, or name another with --config", path)
	}
	if err != nil {
		return nil, err
	}
	dir, err := filepath.Abs(filepath.Dir(path))
	if err != nil {
		return nil, err
	}
	cfg.File = path
	checker{doc: doc, dir: dir}.config(&cfg)
	if err := doc.Err(); err != nil {
		return nil, err
	}
	return &cfg, nil
}

// Identity is what Apple's payloads must carry to be this app's.
func (a App) Identity() apple.App { return apple.App{ID: a.ID, BundleID: a.BundleID} }

// Identities lists the identity of every app.
func (c *Config) Identities() []apple.App {
	identities := make([]apple.App, len(c.Apps))
	for i, app := range c.Apps {
		identities[i] = app.Identity()
	}
	return identities
}

// AppsWithKey lists the apps that can call Apple's server APIs.
func (c *Config) AppsWithKey() []App {
	return slices.DeleteFunc(slices.Clone(c.Apps), func(app App) bool { return app.PurchaseKey == nil })
}

// ChooseApps resolves an --app flag for a command that covers every app unless one is named.
func (c *Config) ChooseApps(name string) ([]App, error) {
	if name == "" {
		return c.Apps, nil
	}
	app, err := c.FindApp(name)
	if err != nil {
		return nil, err
	}
	return []App{app}, nil
}

// FindApp resolves an --app flag: an id, a bundle id, or nothing when there is only one app.
func (c *Config) FindApp(name string) (App, error) {
	known := make([]string, len(c.Apps))
	for i, app := range c.Apps {
		if name == app.BundleID || name == strconv.FormatInt(app.ID, 10) || name == "" && len(c.Apps) == 1 {
			return app, nil
		}
		known[i] = fmt.Sprintf("%d (%s)", app.ID, app.BundleID)
	}
	if name == "" {
		return App{}, fmt.Errorf("%s has several apps; choose one with --app: %s", c.File, strings.Join(known, ", "))
	}
	return App{}, fmt.Errorf("app %q is not in %s; use one of: %s", name, c.File, strings.Join(known, ", "))
}
