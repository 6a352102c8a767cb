# "pushlab image" builds this, with its own binary under root/.
FROM scratch
COPY root/ /
LABEL org.opencontainers.image.title=pushlab org.opencontainers.image.licenses=Apache-2.0
ENV PATH=/bin PUSHLAB_READY_FILE=/dev/shm/pushlab-ready
EXPOSE 830
HEALTHCHECK --interval=5s --timeout=5s --start-period=70s CMD ["/bin/pushlab", "health"]
ENTRYPOINT ["/bin/pushlab"]
CMD ["device"]
