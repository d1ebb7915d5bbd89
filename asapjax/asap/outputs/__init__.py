"""The files that ASAP's users and their tools read: .rep, .rdat, .std, .mcm, .bsn and more."""
