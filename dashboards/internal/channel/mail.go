package channel

import (
	"bytes"
	"context"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/wneessen/go-mail"

	"github.com/tenure/tenure/internal/config"
	"github.com/tenure/tenure/internal/table"
)

const chartName = "chart.png"

func sendMail(ctx context.Context, server *config.SMTP, to []string, m Message) error {
	letter, err := compose(server.From, to, m)
	if err != nil {
		return err
	}
	sender, err := newSender(server)
	if err == nil {
		err = sender.DialAndSendWithContext(ctx, letter)
	}
	// A server that has taken the letter and then hangs up rudely has still taken it.
	if err != nil && !letter.IsDelivered() {
		return fmt.Errorf("send through %s: %w; check the smtp section of the configuration", server.Host, err)
	}
	return nil
}

func compose(from string, to []string, m Message) (*mail.Msg, error) {
	letter := mail.NewMsg(mail.WithNoDefaultUserAgent())
	page, err := m.HTML("cid:" + chartName)
	if err := errors.Join(err, letter.From(from), letter.To(to...)); err != nil {
		return nil, err
	}
	letter.Subject(table.Printable(m.Subject))
	sum := sha256.Sum256(fmt.Append(nil, from, to, m.Subject))
	letter.SetMessageIDWithValue(fmt.Sprintf("%s.%x@tenure.invalid", m.ID, sum[:6]))
	letter.SetGenHeader("Auto-Submitted", "auto-generated")
	letter.SetBodyString(mail.TypeTextPlain, strings.Join(m.Lines, "\n"))
	letter.AddAlternativeString(mail.TypeTextHTML, string(page))
	if m.Chart != nil {
		err = letter.EmbedReader(chartName, bytes.NewReader(m.Chart))
	}
	if m.Attachment != nil {
		kind := map[string]mail.ContentType{"csv": "text/csv", "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"}[m.Extension]
		err = errors.Join(err, letter.AttachReader(m.ID+"."+m.Extension, bytes.NewReader(m.Attachment), mail.WithFileContentType(kind)))
	}
	return letter, err
}

func newSender(server *config.SMTP) (*mail.Client, error) {
	security := &tls.Config{ServerName: server.Host, MinVersion: tls.VersionTLS12}
	if server.CAFile != "" {
		text, err := os.ReadFile(server.CAFile)
		if security.RootCAs = x509.NewCertPool(); !security.RootCAs.AppendCertsFromPEM(text) {
			return nil, errors.Join(errors.New("smtp.ca_file holds no certificate in PEM"), err)
		}
	}
	options, login := []mail.Option{mail.WithPort(server.Port), mail.WithTLSConfig(security)}, mail.SMTPAuthAutoDiscover
	switch server.Security {
	case "tls":
		options = append(options, mail.WithSSL())
	case "none":
		options, login = append(options, mail.WithTLSPolicy(mail.NoTLS)), mail.SMTPAuthPlain // which the library allows only to this machine
	}
	if server.Username != "" {
		options = append(options, mail.WithSMTPAuth(login), mail.WithUsername(server.Username), mail.WithPassword(server.Password))
	}
	return mail.NewClient(server.Host, options...)
}
