package main

import (
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/spf13/cobra"

	"github.com/tenure/tenure/ingest"
	"github.com/tenure/tenure/internal/backup"
	"github.com/tenure/tenure/internal/instance"
)

func (c *cli) backupCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "backup [FILE]",
		Short: "Copy the stream to a file, with the server running or not",
		Long:  "A backup holds every event, and is of no use without the key, which it does not hold. The default name is tenure-TIME.backup.",
		Args:  cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			ctx, path := cmd.Context(), append(args, time.Now().UTC().Format("tenure-20060102T150405Z.backup"))[0]
			folder, err := c.open(ctx)
			if err != nil {
				return err
			}
			defer folder.Close()
			if err := folder.FlushDecisions(ctx); err != nil {
				return err
			}
			backlogs, err := ingest.Backlogs(ctx, folder.Config, folder.Stream, folder.Key)
			if err != nil {
				return err
			}
			for _, backlog := range backlogs {
				if backlog.Waiting > 0 {
					c.sayf("warning: %d notifications wait to be forwarded to %s; a restore has the notifications, but does not forward them", backlog.Waiting, backlog.Target)
				}
			}
			progress := c.progress()
			summary, err := backup.Write(ctx, folder.Stream, folder.Key.Fingerprint(), path, func(done, total int) { progress.show("Messages copied", done, total) })
			if err == nil {
				c.printf("Wrote %d messages to %s. Restoring it needs the key with fingerprint %s.", summary.Messages, path, summary.KeyFingerprint)
			}
			return err
		},
	}
}

func (c *cli) restoreCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "restore FILE",
		Short: "Fill an empty stream from a backup, and build the warehouse",
		Long:  "Restore needs the key that the backup was made with, and no server running. It never changes a stream that holds events.",
		Args:  cobra.ExactArgs(1),
	}
	cmd.Flags().BoolP("yes", "y", false, "accepted, though restore never asks")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		ctx := cmd.Context()
		cfg, err := c.config()
		if err != nil {
			return err
		}
		summary, err := backup.Check(args[0])
		if err != nil {
			return err
		}
		if key, err := instance.ReadKey(cfg); err != nil && !errors.Is(err, instance.ErrNoKey) {
			return err
		} else if err != nil || key.Fingerprint() != summary.KeyFingerprint {
			return fmt.Errorf("%s was made with the key whose fingerprint is %s; put that key at %s", args[0], summary.KeyFingerprint, cfg.SecretFile)
		}
		folder, err := instance.OpenWith(ctx, cfg, c.logger(slog.LevelWarn), instance.Options{Restoring: true})
		if err != nil {
			return err
		}
		defer folder.Close()
		if folder.Joined() {
			return fmt.Errorf("a server is running on %s; stop it first", cfg.DataDir)
		}
		progress := c.progress()
		if err := backup.Restore(ctx, folder.Stream, args[0], func(done int) { progress.show("Messages restored", done, summary.Messages) }); err != nil {
			return err
		}
		if err := c.rebuild(ctx, folder); err != nil {
			return fmt.Errorf("the stream is restored, but not the warehouse: %w; run `tenure rebuild`", err)
		}
		c.printf("Restored %d messages, as of %s.", summary.Messages, summary.TakenAt.Format(time.RFC3339))
		c.sayf("If Tenure ran after that time: run `tenure backfill`, repeat any `tenure forget`, and deactivate batches of codes that were handed out since.")
		return nil
	}
	return cmd
}
