// Package bpf holds the kernel datapath: its C source, the code generated from it, and what
// loads, attaches and pins it.
package bpf

//go:generate go tool bpf2go -cc clang-16 -strip llvm-strip-16 -target bpfel -output-stem relay -type max -type size -type key -type drop -type punt -type state -type side -type path_state -type owner -type phase -type why -type handling -type association_id -type gnb_id -type cell_id -type hop_id -type front_id -type ran_id -type amf_ue_id -type amf_index -type amf_mask -type tsn -type instant -type address -type cell -type free_list -type path -type link -type served_guami -type served_plmn -type steering -type narrowed -type network_tag -type caller -type served_network -type slice_fit -type served_slice -type area -type policy -type interface -type amf_counters -type counters -type cell_cache -type punt_header -type trace_header -type mark -type way -type redirect -type trial_state -type trial -type punt_flag -type dialect -type backlog -type docket -type errand -type errand_result -type log_offset -type pair_constant -type stance -type entry_kind -type entry -type withheld -type datagram_kind -type datagram Stem src/relay.c -- -O2 -mcpu=v3 -Wall -Werror -fdebug-compilation-dir=. -I/usr/include/x86_64-linux-gnu -I/usr/include/aarch64-linux-gnu
//go:generate sed -E -i -f names.sed relay_bpfel.go
//go:generate gofmt -w relay_bpfel.go
