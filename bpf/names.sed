# Gives bpf2go's output Go's spelling: no stem, no enum name said twice, initialisms in capitals.
s/\bStem([A-Z][A-Za-z]*)\1([A-Z])/\1\2/g
s/\b(Load|load)Stem\b/loadSpec/g
s/\b(Load|load)Stem/load/g
s/\b_Stem/_/g
s/\bStem((Program|Map|Variable)(Spec)?s|Specs|Objects)\b/raw\1/g
s/\bStem//g
s/(Amf|Gnb|Ue|Id|Ran|Tsn|Ssn|Mtu|Guami|Plmn|Nas|Stmsi|Cpu|Mac|Crc|Ip|Icmp|Iab|Tac|Snpn)(s?)([A-Z]|\b)/\U\1\E\2\3/g
s/(Amf|Gnb|Ue|Id|Ran|Tsn|Ssn|Mtu|Guami|Plmn|Nas|Stmsi|Cpu|Mac|Crc|Ip|Icmp|Iab|Tac|Snpn)(s?)([A-Z]|\b)/\U\1\E\2\3/g
# Sizes and limits serve as untyped constants.
s/PairConstantPair/Pair/g
/^type (Max|Size|PairConstant) uint32$/d
s/ (Max|Size|PairConstant) += / = /
s/ for \.$/./
