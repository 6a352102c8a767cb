// Command pushlab emulates network devices that publish IETF subscribed notifications.
package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"slices"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/pushlab/pushlab/device"
	"github.com/pushlab/pushlab/internal/printable"
	"github.com/pushlab/pushlab/internal/version"
)

// The exit statuses.
const (
	good      = 0
	failed    = 1
	wrongCall = 2
)

// An exit ends the program with a status. Its cause is printed, if it has one.
type exit struct {
	status int
	cause  error
}

func (e *exit) Error() string { return fmt.Sprintf("exit status %d: %v", e.status, e.cause) }

func (e *exit) Unwrap() error { return e.cause }

// bad marks an error as the caller's: a wrong call or a bad input file.
func bad(err error) error {
	if err == nil {
		return nil
	}
	return &exit{wrongCall, err}
}

func badf(format string, args ...any) error { return bad(fmt.Errorf(format, args...)) }

func main() { os.Exit(run()) }

func run() int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	var verbose, started bool
	root := &cobra.Command{
		Use:           "pushlab",
		Short:         "Emulated network devices that publish IETF subscribed notifications",
		Long:          "Emulated network devices that publish IETF subscribed notifications.\n\nStart with: pushlab demo",
		Version:       version.String(),
		SilenceErrors: true,
		SilenceUsage:  true,
		PersistentPreRun: func(*cobra.Command, []string) {
			options := &slog.HandlerOptions{}
			if started = true; verbose {
				options.Level = slog.LevelDebug
			}
			slog.SetDefault(slog.New(slog.NewTextHandler(os.Stderr, options)))
		},
	}
	root.PersistentFlags().BoolVar(&verbose, "verbose", false, "log more")
	cobra.EnableCommandSorting = false
	addGroup(root, "Labs:", append([]*cobra.Command{demoCommand()}, labCommands()...)...)
	addGroup(root, "Making labs:", labsCommand(), initCommand(), generateCommand(), imageCommand(), checkCommand(), scenarioCommand())
	addGroup(root, "Devices and their clients:", slices.Concat([]*cobra.Command{deviceCommand()}, clientCommands(), []*cobra.Command{verifyCommand(), healthCommand()})...)
	root.AddCommand(doctorCommand(), versionCommand())
	command, err := root.ExecuteContextC(ctx)
	if err == nil {
		return good
	}
	status := failed
	if e, ok := errors.AsType[*exit](err); ok {
		status, err = e.status, e.cause
	} else if _, input := errors.AsType[*device.InputError](err); input {
		status = wrongCall
	} else if !started {
		status, err = wrongCall, fmt.Errorf("%w\nSee: %s --help", err, command.CommandPath())
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "pushlab:", printable.Lines(err.Error()))
	}
	return status
}

func clientCommands() []*cobra.Command {
	return []*cobra.Command{subscribeCommand(), receiveCommand(), getCommand(), editCommand(), rpcCommand(), emitCommand(), setCommand(), faultCommand()}
}

func addGroup(root *cobra.Command, title string, commands ...*cobra.Command) {
	root.AddGroup(&cobra.Group{ID: title, Title: title})
	for _, c := range commands {
		c.GroupID, c.Flags().SortFlags = title, false
	}
	root.AddCommand(commands...)
}

func versionCommand() *cobra.Command {
	return &cobra.Command{
		Use: "version", Short: "Print the version", Args: cobra.NoArgs,
		Run: func(*cobra.Command, []string) { fmt.Println("pushlab", version.String()) },
	}
}
