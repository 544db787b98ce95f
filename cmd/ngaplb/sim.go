package main

import (
	"fmt"
	"net/netip"

	"github.com/spf13/cobra"

	"ngaplb/cmd/ngaplb/internal/simulate"
	"ngaplb/ngap"
)

func simCommand() *cobra.Command {
	return group("sim", "Run a simulated AMF or gNB, to try a set-up without a core", simAMFCommand(), simGNBCommand())
}

func simAMFCommand() *cobra.Command {
	const maxPointer = 63
	cmd := &cobra.Command{
		Use: "amf ADDRESS", Short: "Be an AMF of PLMN 001/01 on an IPv4 address of this host", Args: cobra.ExactArgs(1),
		Long:    "Be an AMF of PLMN 001/01, region 2 and set 1. It accepts any gNB, but answers only the UEs of `ngaplb sim gnb`.",
		Example: "  sudo ngaplb sim amf 10.0.2.12 --pointer 1",
	}
	pointer := cmd.Flags().Uint8("pointer", 0, "its AMF Pointer, 0 to 63")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if *pointer > maxPointer {
			return fmt.Errorf("--pointer is %d, and an AMF Pointer is %d at most", *pointer, maxPointer)
		}
		addr, err := parseIPv4(args[0])
		if err != nil {
			return err
		}
		ctx, stop := interruptible(cmd)
		defer stop()
		return simulate.AMF(ctx, addr, ngap.Pointer(*pointer), cmd.OutOrStdout())
	}
	return cmd
}

func simGNBCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "gnb ADDRESS", Short: "Be a gNB that connects to an IPv4 address, with UEs that come, talk and go", Args: cobra.ExactArgs(1),
		Long:    "Be a gNB with UEs that come, talk and go. It prints its counts every second, and fails if a message is lost,\ndoubled, or given to the wrong UE.",
		Example: "  sudo ngaplb sim gnb 10.0.1.1 --ues 100",
	}
	id := cmd.Flags().Uint32("id", 1, "its gNB ID")
	ues := cmd.Flags().Uint16("ues", 100, "how many UEs it keeps connected")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		addr, err := parseIPv4(args[0])
		if err != nil {
			return err
		}
		ctx, stop := interruptible(cmd)
		defer stop()
		return simulate.GNB(ctx, simulate.Cell{ID: *id, UEs: int(*ues), AMF: addr}, cmd.OutOrStdout())
	}
	return cmd
}

func parseIPv4(text string) (netip.Addr, error) {
	addr, err := netip.ParseAddr(text)
	if err != nil || !addr.Is4() || addr.IsUnspecified() {
		return addr, fmt.Errorf("%q is not a host's IPv4 address", text)
	}
	return addr, nil
}
