package main

import (
	"cmp"
	"fmt"
	"log/slog"
	"os"
	"runtime"
	"runtime/debug"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tenure/tenure/internal/admission"
	"github.com/tenure/tenure/internal/server"
)

// A heap may grow by gcPercent between collections, unless GOGC says otherwise. The ballast is never touched, and so
// takes no memory; it keeps the collector from running several times a second while the heap is small.
const (
	gcPercent    = 40
	ballastBytes = 96 << 20
)

func (c *cli) serveCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Answer Apple, fetch reports and keep the warehouse up to date",
		Long:  "Serve runs until SIGTERM or Ctrl-C, and then finishes the requests under way. Other commands work while it runs.",
		Args:  cobra.NoArgs,
	}
	roleNames := choiceFlag(cmd, "roles", strings.Join(server.RoleNames, ","), "the parts to run, with commas between them", server.RoleNames)
	logFormat := choiceFlag(cmd, "log-format", "", "in place of log_format", []string{"text", "json"})
	listen := cmd.Flags().String("listen", "", "an `address` in place of listen")
	adminListen := cmd.Flags().String("admin-listen", "", "an `address` in place of admin_listen")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		roles, err := server.ParseRoles(*roleNames)
		if err != nil {
			return err
		}
		cfg, err := c.config()
		if err != nil {
			return err
		}
		cfg.Listen, cfg.AdminListen = cmp.Or(*listen, cfg.Listen), cmp.Or(*adminListen, cfg.AdminListen)
		log := c.logger(slog.LevelInfo)
		if format := cmp.Or(*logFormat, cfg.LogFormat); format == "json" {
			log = slog.New(slog.NewJSONHandler(c.stderr, nil))
		} else if format != "text" {
			return fmt.Errorf("--log-format is %q; use text or json", format)
		}
		if os.Getenv("GOGC") == "" {
			debug.SetGCPercent(gcPercent)
		}
		admission.AddSpareThreads()
		defer runtime.KeepAlive(make([]byte, ballastBytes))
		running, err := server.Start(cmd.Context(), cfg, roles, log)
		if err != nil {
			return err
		}
		return running.Wait(cmd.Context())
	}
	return cmd
}
