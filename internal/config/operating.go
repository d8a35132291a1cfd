package config

import (
	"crypto/tls"
	"net/url"
	"os"
	"strings"

	"github.com/nats-io/nats.go"

	"github.com/tenure/tenure/internal/textfile"
	"github.com/tenure/tenure/internal/yamlfile"
)

// NATS picks an outside server or cluster. Without a URL one is embedded.
type NATS struct {
	URL string `yaml:"url"`

	CredentialsFile string `yaml:"credentials_file"`
	User            string `yaml:"user"`
	Password        string `yaml:"password"`
	CAFile          string `yaml:"ca_file"`
	// TLS is the client's certificate.
	TLS `yaml:",inline"`

	Replicas int `yaml:"replicas"`
	// MonitorURLs are where doctor can see whether each server syncs.
	MonitorURLs yamlfile.Words `yaml:"monitor_urls"`
}

// TLS names a certificate and its key, in PEM.
type TLS struct {
	CertFile string `yaml:"cert_file"`
	KeyFile  string `yaml:"key_file"`
}

// Security gives the credentials and certificates as the client takes them. It reads the files on each connection.
func (n NATS) Security() (options []nats.Option) {
	if n.CredentialsFile != "" {
		options = append(options, nats.UserCredentials(n.CredentialsFile))
	}
	if n.User != "" {
		options = append(options, nats.UserInfo(n.User, n.Password))
	}
	if n.CAFile != "" {
		options = append(options, nats.RootCAs(n.CAFile))
	}
	if n.CertFile != "" {
		options = append(options, nats.ClientCert(n.CertFile, n.KeyFile))
	}
	return options
}

func (c checker) operating(cfg *Config) {
	c.nats(&cfg.NATS)
	c.certificate("tls", &cfg.TLS)
	c.certificate("admin_tls", &cfg.AdminTLS)
	if cfg.LogFormat != "text" && cfg.LogFormat != "json" {
		c.doc.Errorf("log_format", "log_format is %q; use text or json", cfg.LogFormat)
	}
}

func (c checker) nats(n *NATS) {
	const path = yamlfile.Path("nats")
	c.secret(path.Key("password"), &n.Password)
	if c.secret(path.Key("url"), &n.URL) && n.URL != "" {
		for server := range strings.SplitSeq(n.URL, ",") {
			if server = strings.TrimSpace(server); !strings.Contains(server, "://") {
				server = "nats://" + server
			}
			// The message leaves the value out, as it may hold a password.
			if u, err := url.Parse(server); err != nil || u.Host == "" || strings.HasPrefix(u.Scheme, "http") {
				c.doc.Errorf(path.Key("url"), "nats.url is not a NATS address; use nats://host:4222, or leave it empty for the embedded server")
			}
		}
	}
	for key, file := range map[string]*string{"credentials_file": &n.CredentialsFile, "ca_file": &n.CAFile} {
		if *file = c.resolve(*file); *file != "" {
			if _, err := os.ReadFile(*file); err != nil {
				c.unreadable(path.Key(key), *file, err)
			}
		}
	}
	c.certificate(path, &n.TLS)
	if n.Replicas < 0 || n.Replicas > 5 || n.Replicas > 1 && n.URL == "" {
		c.doc.Errorf(path.Key("replicas"), "nats.replicas is %d; use 3 or 5 with a cluster's url, or leave it out", n.Replicas)
	}
	for i, monitor := range n.MonitorURLs {
		c.webURL(path.Key("monitor_urls").Index(i), monitor)
	}
}

func (c checker) certificate(path yamlfile.Path, files *TLS) {
	if *files == (TLS{}) {
		return
	}
	if files.CertFile == "" || files.KeyFile == "" {
		c.doc.Errorf(path, "%s needs both cert_file and key_file", path)
		return
	}
	files.CertFile, files.KeyFile = c.resolve(files.CertFile), c.resolve(files.KeyFile)
	if _, err := files.Load(); err != nil {
		c.doc.Errorf(path.Key("cert_file"), "%v; name a certificate chain and its unencrypted key, both in PEM", err)
	}
}

// Load reads the pair as it is now.
func (t TLS) Load() (tls.Certificate, error) {
	certificate, err := textfile.Read(t.CertFile, maxKeyFile)
	if err != nil {
		return tls.Certificate{}, err
	}
	key, err := textfile.Read(t.KeyFile, maxKeyFile)
	if err != nil {
		return tls.Certificate{}, err
	}
	return tls.X509KeyPair(certificate, key)
}
