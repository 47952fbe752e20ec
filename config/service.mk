dist_pkgdata_DATA = config/alerts.yml config/dashboard.json
EXTRA_DIST += config/ringway.service.in config/ringway.sysusers

# systemd looks in these under both /usr and /usr/local, whatever libdir is.
systemdunitdir = $(prefix)/lib/systemd/system
sysusersdir = $(prefix)/lib/sysusers.d
installed_unit = $(DESTDIR)$(systemdunitdir)/ringway.service
installed_user = $(DESTDIR)$(sysusersdir)/ringway.conf

# The paths are filled in now, because `make install` may be given other ones than configure was.
install-data-local:
	$(MKDIR_P) "$(DESTDIR)$(systemdunitdir)" "$(DESTDIR)$(sysusersdir)"
	$(INSTALL_DATA) $(srcdir)/config/ringway.sysusers "$(installed_user)"
	sed -e 's|@bindir[@]|$(bindir)|' -e 's|@sysconfdir[@]|$(sysconfdir)|' \
		$(srcdir)/config/ringway.service.in >"$(installed_unit)"
	chmod 644 "$(installed_unit)"

uninstall-local:
	rm -f "$(installed_unit)" "$(installed_user)"
