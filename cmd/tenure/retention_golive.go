package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/storekit"
)

func (s scoped) apple() (*storekit.Client, error) {
	return storekit.New(s.Config, s.App, s.Environment)
}

func (c *cli) urlCommand() *cobra.Command {
	show := c.inScope(&cobra.Command{Use: "show", Short: "Print it"}, func(ctx context.Context, s scoped) error {
		client, err := s.apple()
		if err != nil {
			return err
		}
		current, err := client.RealtimeURL(ctx)
		if current != "" {
			c.printf("%s", current)
		} else if err == nil {
			c.sayf("No URL is set for %s.", s)
		}
		return err
	})
	set := &cobra.Command{
		Use:     "set URL",
		Short:   "Set it; give only https://YOUR-HOST to have the route added",
		Example: "  tenure retention url set https://tenure.example.com --environment sandbox",
		Args:    cobra.ExactArgs(1),
	}
	c.yesFlag(set)
	c.inScope(set, func(ctx context.Context, s scoped) error {
		address, err := s.RealtimeURL(s.args[0])
		if err != nil {
			return err
		}
		if history, err := s.History(ctx); err == nil && len(history) == 0 {
			c.warn([]string{fmt.Sprintf("no snapshot is published for %s, so every call will get an empty answer", s)})
		}
		return c.changeURL(ctx, s, address)
	})
	remove := &cobra.Command{Use: "remove", Short: "Stop Apple's calls; the defaults stay"}
	c.yesFlag(remove)
	c.inScope(remove, func(ctx context.Context, s scoped) error { return c.changeURL(ctx, s, "") })
	return group("url", "Show, set or remove the URL that Apple makes its realtime calls to", show, set, remove)
}

func (c *cli) changeURL(ctx context.Context, s scoped, address string) error {
	client, err := s.apple()
	if err != nil {
		return err
	}
	current, err := client.RealtimeURL(ctx)
	if err == nil && current != address {
		if err = c.confirm(ctx, []string{"- " + cmp.Or(current, "no URL"), "+ " + cmp.Or(address, "no URL")}, fmt.Sprintf("Change the realtime URL of %s?", s)); err == nil {
			err = client.SetRealtimeURL(ctx, address)
		}
	}
	if err == nil {
		c.printf("For %s, Apple calls %s.", s, cmp.Or(address, "no URL"))
	}
	return err
}

func (c *cli) performanceTestCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "performance-test [ORIGINAL-TRANSACTION-ID]",
		Short: "Run Apple's performance test of the sandbox URL, and wait for its result",
		Long:  "Apple accepts a production URL only after a pass. The id is that of an active sandbox subscription; without one, the last test is shown.",
		Args:  cobra.MaximumNArgs(1),
	}
	c.yesFlag(cmd)
	c.inScope(cmd, func(ctx context.Context, s scoped) error {
		if cmd.Flags().Changed("environment") && s.Environment != apple.Sandbox {
			return errors.New("the performance test runs only in the sandbox; leave --environment out")
		}
		progress := c.progress()
		test, err := s.PerformanceTest(ctx, strings.Join(s.args, ""), func(done, total int) { progress.show("Apple's test requests", done, total) })
		if err != nil {
			return err
		}
		c.printf("%s: %g%% of %d requests succeeded, and %g%% must. Median %g ms, p99 %g ms; Apple allows %d ms.",
			test.Result, test.SuccessRate, test.Config.Requests, test.Config.NeedsRate, test.Times.P50, test.Times.P99, test.Config.TimeLimit)
		for _, result := range slices.Sorted(maps.Keys(test.Failures)) {
			c.printf("  %s: %d", result, test.Failures[result])
		}
		if test.Result != "PASS" {
			return errors.New("the test failed; `tenure status` shows requests that were refused, and a TLS issue or no response means that Apple did not reach Tenure")
		}
		c.sayf("Next: tenure retention url set https://YOUR-HOST --environment production")
		return nil
	})
	cmd.Flags().Lookup("environment").Hidden, cmd.Flags().Lookup("yes").Hidden = true, true
	return cmd
}

func (c *cli) testNotificationCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "test-notification", Short: "Have Apple send a TEST notification, and report whether it arrived"}
	return c.inScope(cmd, func(ctx context.Context, s scoped) error {
		client, err := s.apple()
		if err != nil {
			return err
		}
		token, err := client.RequestTestNotification(ctx)
		if err != nil {
			return err
		}
		var sent storekit.HistoryItem
		err = apple.Await(ctx, 2*time.Minute, func() (done bool, err error) {
			sent, err = client.TestNotification(ctx, token)
			return len(sent.Attempts) > 0, err
		})
		if err != nil {
			return err
		}
		if !sent.Delivered() {
			return fmt.Errorf("Apple could not deliver it: %s; check the notification URL in App Store Connect, your TLS proxy, and the refusals in `tenure status`", //nolint:staticcheck // a name
				sent.Attempts[len(sent.Attempts)-1].Result)
		}
		if stored, err := s.folder.HasNotification(ctx, s.App, sent.SignedPayload); err != nil || !stored {
			return cmp.Or(err, errors.New("a server accepted it, but not this Tenure; point the notification URL in App Store Connect at /apple/notifications here"))
		}
		c.printf("Apple delivered a TEST notification for %s, and it is stored.", s)
		return nil
	})
}
