package config

import (
	"cmp"
	"maps"
	"net/mail"
	"regexp"
	"slices"
	"strings"
	"time"
	_ "time/tzdata" // a container may have no zone files

	"github.com/dustin/go-humanize"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/suggest"
	"github.com/tenure/tenure/internal/yamlfile"
)

// AlertsName stands for alerts where a schedule's name would.
const AlertsName = "alerts"

// These names become parts of subjects and of file names.
var namePattern = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_-]{0,63}$`)

// SQL limits the queries of analysts and readers.
type SQL struct {
	Timeout     time.Duration `yaml:"timeout"`
	Concurrency int           `yaml:"concurrency"`
}

// Warehouse limits DuckDB.
type Warehouse struct {
	MemoryLimit string `yaml:"memory_limit"`
	SpillLimit  string `yaml:"spill_limit"`

	MemoryBytes uint64 `yaml:"-"`
	SpillBytes  uint64 `yaml:"-"`
}

// Export turns on a scheduled export.
type Export struct {
	Dir      string `yaml:"dir"`
	Schedule string `yaml:"schedule"`
}

// A Channel is where reports and alerts go. It has exactly one of its kinds.
type Channel struct {
	Folder  string         `yaml:"folder"`
	Webhook string         `yaml:"webhook"`
	Slack   string         `yaml:"slack"`
	Email   yamlfile.Words `yaml:"email"`
}

// SMTP is the server that sends e-mail.
type SMTP struct {
	Host     string `yaml:"host"`
	Port     int    `yaml:"port"`
	Security string `yaml:"security"`
	From     string `yaml:"from"`
	Username string `yaml:"username"`
	Password string `yaml:"password"`
	// CAFile holds certificates to trust in place of the system's.
	CAFile string `yaml:"ca_file"`
}

// A Schedule sends a named report.
type Schedule struct {
	Name        string            `yaml:"name"`
	Report      string            `yaml:"report"`
	Schedule    string            `yaml:"schedule"`
	Timezone    string            `yaml:"timezone"`
	Days        int               `yaml:"days"`
	Options     map[string]string `yaml:"options"`
	App         string            `yaml:"app"`
	Environment apple.Environment `yaml:"environment"`
	Attach      string            `yaml:"attach"`
	To          yamlfile.Words    `yaml:"to"`

	Location *time.Location `yaml:"-"`
	AppID    int64          `yaml:"-"` // 0 for all
}

// Alerts are on if they go to a channel.
type Alerts struct {
	To       yamlfile.Words `yaml:"to"`
	Schedule string         `yaml:"schedule"`
}

func (c checker) readers(cfg *Config) {
	cfg.ReportsDir, cfg.Export.Dir = c.resolve(cfg.ReportsDir), c.resolve(cfg.Export.Dir)
	c.schedule(yamlfile.Path("export").Key("schedule"), cfg.Export.Schedule)
	if cfg.AdminURL = strings.TrimRight(cfg.AdminURL, "/"); cfg.AdminURL != "" {
		c.webURL("admin_url", cfg.AdminURL)
	}
	if cfg.SQL.Timeout <= 0 || cfg.SQL.Concurrency < 1 || cfg.SQL.Concurrency > 256 {
		c.doc.Errorf("sql", "sql.timeout must be above zero, such as 2m, and sql.concurrency from 1 to 256")
	}
	cfg.Warehouse.MemoryBytes = c.size(yamlfile.Path("warehouse").Key("memory_limit"), cfg.Warehouse.MemoryLimit)
	cfg.Warehouse.SpillBytes = c.size(yamlfile.Path("warehouse").Key("spill_limit"), cfg.Warehouse.SpillLimit)
	for name, channel := range cfg.Channels {
		cfg.Channels[name] = c.channel(yamlfile.Path("channels").Key(name), name, channel, cfg.SMTP != nil)
	}
	if cfg.SMTP != nil {
		c.smtp(cfg.SMTP)
	}
	for i := range cfg.Schedules {
		c.scheduledReport(yamlfile.Path("schedules").Index(i), &cfg.Schedules[i], cfg)
		if name := cfg.Schedules[i].Name; name == AlertsName || slices.ContainsFunc(cfg.Schedules[:i], func(s Schedule) bool { return s.Name == name }) {
			c.doc.Errorf(yamlfile.Path("schedules").Index(i).Key("name"), "the name %q is taken; give each schedule its own", name)
		}
	}
	c.schedule(yamlfile.Path("alerts").Key("schedule"), cfg.Alerts.Schedule)
	c.recipients(yamlfile.Path("alerts").Key("to"), cfg.Alerts.To, cfg)
}

func (c checker) size(path yamlfile.Path, text string) uint64 {
	bytes, err := humanize.ParseBytes(text)
	if err != nil || bytes < 200e6 {
		c.doc.Errorf(path, "%s is %q; give a size of at least 200MB, such as 4GB", path, text)
	}
	return bytes
}

func (c checker) name(path yamlfile.Path, name string) {
	if !namePattern.MatchString(name) {
		c.doc.Errorf(path, "%q cannot be a name; use up to 64 letters, digits, hyphens and underscores", name)
	}
}

func (c checker) channel(path yamlfile.Path, name string, channel Channel, hasSMTP bool) Channel {
	c.name(path, name)
	kinds := slices.DeleteFunc([]string{channel.Folder, channel.Webhook, channel.Slack, strings.Join(channel.Email, "")}, func(s string) bool { return s == "" })
	if len(kinds) != 1 {
		c.doc.Errorf(path, "a channel needs exactly one of folder, webhook, slack and email")
	}
	channel.Folder = c.resolve(channel.Folder)
	for key, url := range map[string]*string{"webhook": &channel.Webhook, "slack": &channel.Slack} {
		if *url != "" && c.secret(path.Key(key), url) {
			c.webURL(path.Key(key), *url)
		}
	}
	for i, address := range channel.Email {
		c.mailAddress(path.Key("email").Index(i), address)
	}
	if len(channel.Email) > 0 && !hasSMTP {
		c.doc.Errorf(path.Key("email"), "e-mail needs a server; add `smtp: {host: …, from: …}`")
	}
	return channel
}

func (c checker) mailAddress(path yamlfile.Path, address string) {
	if _, err := mail.ParseAddress(address); err != nil {
		c.doc.Errorf(path, "%q is not one e-mail address; write it as name@example.com", address)
	}
}

func (c checker) smtp(server *SMTP) {
	const path = yamlfile.Path("smtp")
	server.Security = cmp.Or(server.Security, "starttls")
	usualPort, known := map[string]int{"starttls": 587, "tls": 465, "none": 25}[server.Security]
	if server.Port = cmp.Or(server.Port, usualPort); !known {
		c.doc.Errorf(path.Key("security"), "smtp.security is %q; use starttls, tls or none", server.Security)
	} else if server.Host == "" || server.Port < 1 || server.Port > 65535 {
		c.doc.Errorf(path, "smtp needs a host, and a port from 1 to 65535")
	}
	c.mailAddress(path.Key("from"), server.From)
	c.secret(path.Key("password"), &server.Password)
	server.CAFile = c.resolve(server.CAFile)
}

// scheduledReport leaves the report and its options to the scheduler, since a team's own report may not exist yet.
func (c checker) scheduledReport(path yamlfile.Path, s *Schedule, cfg *Config) {
	c.name(path.Key("name"), s.Name)
	if s.Report == "" || len(s.To) == 0 {
		c.doc.Errorf(path, "a schedule needs a report, such as offer-conversion, and to: a list of channels")
	}
	c.schedule(path.Key("schedule"), s.Schedule)
	c.recipients(path.Key("to"), s.To, cfg)
	var err error
	if s.Location, err = time.LoadLocation(s.Timezone); err != nil {
		c.doc.Errorf(path.Key("timezone"), "%q is not a time zone; use a name such as Europe/Berlin or UTC", s.Timezone)
	}
	if s.Environment, err = apple.ParseEnvironment(cmp.Or(string(s.Environment), "production")); err != nil {
		c.doc.Errorf(path.Key("environment"), "%v", err)
	}
	if s.Days, s.Attach = cmp.Or(s.Days, 30), cmp.Or(s.Attach, "csv"); s.Attach != "csv" && s.Attach != "xlsx" {
		c.doc.Errorf(path.Key("attach"), "attach is %q; use csv or xlsx", s.Attach)
	}
	if s.App != "" {
		app, err := cfg.FindApp(s.App)
		if s.AppID = app.ID; err != nil {
			c.doc.Errorf(path.Key("app"), "%v", err)
		}
	}
}

func (c checker) recipients(path yamlfile.Path, names []string, cfg *Config) {
	for i, name := range names {
		if _, known := cfg.Channels[name]; len(cfg.Channels) == 0 {
			c.doc.Errorf(path.Index(i), "there are no channels; add `channels: {%s: {folder: out}}`", name)
		} else if !known {
			c.doc.Errorf(path.Index(i), "%q is not under channels; %s", name, suggest.Cure(name, slices.Sorted(maps.Keys(cfg.Channels))))
		}
	}
}
